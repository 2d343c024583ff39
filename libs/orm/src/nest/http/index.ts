export { DtoBody, type DtoBodyOptions } from './dto-body';
export { Returns, type ReturnsOptions } from './returns';
