import { Controller, Get } from '@nestjs/common';
import { CrudController, Returns } from 'nestjs-heirloom';
import { hashPassword } from './passwords';
import { CreateUser, UpdateUser, UserView } from './users.dtos';
import { User } from './users.models';

@Controller('users')
export class UsersController extends CrudController(User, {
  response: UserView,
  create: CreateUser,
  update: UpdateUser,
}) {
  @Get()
  @Returns([UserView])
  list() {
    return this.repository.find({ as: UserView, order: { email: 'asc' } });
  }

  override async create(body: CreateUser) {
    return super.create({ ...body, password: await hashPassword(body.password) });
  }
}
