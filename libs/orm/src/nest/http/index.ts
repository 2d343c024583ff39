export { DtoBody } from './dto-body';
export { Returns, type ReturnsOptions } from './returns';
