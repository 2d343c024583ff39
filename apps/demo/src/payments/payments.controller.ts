import { Body, Controller, Get, Param, Post, Query } from '@nestjs/common';
import { InjectRepository, Paged, Repository, Returns } from 'nestjs-heirloom';
import { CreatePayment, PaymentQuery, PaymentView } from './payments.dtos';
import { Payment } from './payments.models';

@Controller('payments')
export class PaymentsController {
  constructor(@InjectRepository(Payment) private readonly payments: Repository<Payment>) {}

  @Get()
  @Returns(Paged(PaymentView))
  list(@Query() query: PaymentQuery) {
    return this.payments.page({ query, as: PaymentView });
  }

  @Get(':id')
  @Returns(PaymentView)
  get(@Param('id') id: number) {
    return this.payments.get(id, { as: PaymentView });
  }

  @Post()
  @Returns(PaymentView)
  create(@Body() body: CreatePayment) {
    return this.payments.insert(body, { as: PaymentView });
  }
}
