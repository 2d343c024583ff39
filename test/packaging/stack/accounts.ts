import { Body, Controller, Get, Module, Post } from '@nestjs/common';
import { NestFactory } from '@nestjs/core';
import { CreateDto, InjectRepository, OrmModule, type OrmOptions, Repository, Returns } from 'nestjs-heirloom';
import { Account } from './models';

class CreateAccount extends CreateDto(Account, { pick: { name: true } }) {}

@Controller('accounts')
class Accounts {
  constructor(@InjectRepository(Account) private readonly accounts: Repository<Account>) {}

  @Post()
  @Returns(Account)
  create(@Body() body: CreateAccount) {
    return this.accounts.insert(body);
  }

  @Get()
  list() {
    return this.accounts.find();
  }
}

export async function serveAccounts(options: OrmOptions): Promise<void> {
  @Module({ imports: [OrmModule.forRoot(options), OrmModule.forFeature([Account])], controllers: [Accounts] })
  class AccountsModule {}

  const app = await NestFactory.create(AccountsModule);
  await app.listen(process.env.PORT!, '127.0.0.1');
}
