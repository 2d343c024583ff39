import { Controller } from '@nestjs/common';
import { CrudController } from 'nestjs-heirloom';
import { CreatePayment, PaymentQuery, PaymentView } from './payments.dtos';
import { Payment } from './payments.models';

@Controller('payments')
export class PaymentsController extends CrudController(Payment, {
  response: PaymentView,
  list: PaymentQuery,
  create: CreatePayment,
}) {}
