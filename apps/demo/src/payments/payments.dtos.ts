import { CreateDto, QueryDto, ResponseDto } from 'nestjs-heirloom';
import { Payment } from './payments.models';

/** `type` says which subclass's fields are expected, and which subclass is inserted. */
export class CreatePayment extends CreateDto(Payment) {}
/** Each row is sent with the fields of its subclass. */
export class PaymentView extends ResponseDto(Payment) {}
export class PaymentQuery extends QueryDto(Payment, { filter: ['type', 'amount'], sort: ['amount'] }) {}
