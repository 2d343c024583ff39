import { Module } from '@nestjs/common';
import { APP_FILTER, APP_GUARD } from '@nestjs/core';
import { JwtModule } from '@nestjs/jwt';
import { OrmModule } from 'nestjs-heirloom';
import { ArticlesController } from './articles.controller';
import { AuthGuard } from './auth';
import { ErrorsFilter } from './errors.filter';
import ormOptions from './orm.options';
import { UsersController } from './users.controller';

const secret = process.env.JWT_SECRET || (process.env.NODE_ENV !== 'production' && 'for development only');
if (!secret) throw new Error('Set JWT_SECRET in production, for example to the output of `openssl rand -hex 32`.');

@Module({
  imports: [OrmModule.forRoot(ormOptions), JwtModule.register({ secret, signOptions: { expiresIn: '7d' } })],
  controllers: [UsersController, ArticlesController],
  providers: [
    { provide: APP_GUARD, useClass: AuthGuard },
    { provide: APP_FILTER, useClass: ErrorsFilter },
  ],
})
export class AppModule {}
