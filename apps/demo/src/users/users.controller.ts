import { Body, Controller, Get, Param, Patch, Post } from '@nestjs/common';
import { InjectRepository, Repository, Returns } from 'nestjs-heirloom';
import { hashPassword } from './passwords';
import { CreateUser, UpdateUser, UserView } from './users.dtos';
import { User } from './users.models';

@Controller('users')
export class UsersController {
  constructor(@InjectRepository(User) private readonly users: Repository<User>) {}

  @Get()
  @Returns([UserView])
  list() {
    return this.users.find({ as: UserView, order: { email: 'asc' } });
  }

  @Get(':id')
  @Returns(UserView)
  get(@Param('id') id: string) {
    return this.users.get(id, { as: UserView });
  }

  @Post()
  @Returns(UserView)
  async create(@Body() body: CreateUser) {
    return this.users.insert({ ...body, password: await hashPassword(body.password) }, { as: UserView });
  }

  @Patch(':id')
  @Returns(UserView)
  update(@Param('id') id: string, @Body() body: UpdateUser) {
    return this.users.update(id, body, { as: UserView });
  }
}
