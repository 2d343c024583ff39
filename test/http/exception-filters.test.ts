import {
  type ArgumentsHost,
  Catch,
  Controller,
  Get,
  HttpException,
  Module,
  NotFoundException,
  Scope,
  UseFilters,
  UseGuards,
} from '@nestjs/common';
import type { MiddlewareConsumer } from '@nestjs/common';
import { APP_FILTER } from '@nestjs/core';
import { NotFoundError } from 'nestjs-heirloom';
import { describe, expect, it } from 'vitest';
import { platforms, startApp } from './app';

function fail(): never {
  throw new NotFoundError('No such note.');
}

function filterOf(...types: any[]) {
  @Catch(...types)
  class Filter {
    catch(error: any, host: ArgumentsHost) {
      const response = host.switchToHttp().getResponse();
      const raw = response.raw ?? response;
      raw.statusCode = error instanceof HttpException ? error.getStatus() : 418;
      raw.end(JSON.stringify([error.name, error.cause?.name]));
    }
  }
  return Filter;
}

@Controller()
class Routes {
  @Get('handler') handler() {
    fail();
  }
  @Get('guard') @UseGuards({ canActivate: fail }) guard() {}
  @Get('middleware') middleware() {}
  @Get('named') @UseFilters(filterOf(NotFoundError), filterOf(HttpException)) named() {
    fail();
  }
}

@Module({ controllers: [Routes] })
class Feature {
  configure(consumer: MiddlewareConsumer) {
    consumer.apply(fail).forRoutes('middleware');
  }
}

describe.each(platforms)('on %s', (platform) => {
  const converted = { status: 404, body: ['NotFoundException', 'NotFoundError'] };

  it.each([
    ['@Catch(HttpException)', [HttpException], Scope.DEFAULT],
    ['@Catch(NotFoundException)', [NotFoundException], Scope.DEFAULT],
    ['a catch-all', [], Scope.DEFAULT],
    ['a request-scoped catch-all', [], Scope.REQUEST],
  ])('%s gets the HttpException, wherever the error is thrown', async (_, types, scope) => {
    const providers = [{ provide: APP_FILTER, useClass: filterOf(...types), scope }];
    const api = await startApp({ models: [], imports: [Feature], providers, platform });
    // Nest gives what middleware throws to singleton filters only.
    for (const path of ['handler', 'guard', ...(scope === Scope.DEFAULT ? ['middleware'] : [])])
      expect(await api.get(`/${path}`), path).toMatchObject(converted);
    expect(await api.get('/named')).toMatchObject({ status: 418, body: ['NotFoundError', null] });
  });
});

it('with http: false a filter gets the error as it is', async () => {
  const providers = [{ provide: APP_FILTER, useClass: filterOf() }];
  const api = await startApp({ models: [], imports: [Feature], providers, http: false });
  expect((await api.get('/handler')).status).toBe(418);
});
