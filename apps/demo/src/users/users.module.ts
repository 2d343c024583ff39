import { Module } from '@nestjs/common';
import { OrmModule } from 'nestjs-heirloom';
import { UsersController } from './users.controller';
import { User } from './users.models';

@Module({
  imports: [OrmModule.forFeature([User])],
  controllers: [UsersController],
})
export class UsersModule {}
