import { Module } from '@nestjs/common';
import { OrmModule } from 'nestjs-heirloom';
import { PaymentsController } from './payments.controller';
import { Payment } from './payments.models';

@Module({
  imports: [OrmModule.forFeature([Payment])],
  controllers: [PaymentsController],
})
export class PaymentsModule {}
