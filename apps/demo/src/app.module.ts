import { Module } from '@nestjs/common';
import { OrmModule } from 'nestjs-heirloom';
import { CatalogModule } from './catalog/catalog.module';
import { FleetModule } from './fleet/fleet.module';
import { ormOptions } from './orm.options';
import { PaymentsModule } from './payments/payments.module';
import { SampleData } from './sample-data';
import { UsersModule } from './users/users.module';

@Module({
  imports: [OrmModule.forRoot(ormOptions), CatalogModule, UsersModule, FleetModule, PaymentsModule],
  providers: [SampleData],
})
export class AppModule {}
