export { DtoBody } from './dto-body';
export { Returns } from './returns';
