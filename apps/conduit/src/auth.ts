import { createParamDecorator, type ExecutionContext, HttpException, Injectable } from '@nestjs/common';
import { Reflector } from '@nestjs/core';
import { JwtService } from '@nestjs/jwt';

type Request = { headers: { authorization?: string }; user?: { id: string } };

/** A route needs a token unless it has this. 'optional' still refuses a bad one, and 'none' ignores it. */
export const Auth = Reflector.createDecorator<'optional' | 'none'>();
export const Me = createParamDecorator((_, context) => context.switchToHttp().getRequest<Request>().user?.id);

@Injectable()
export class AuthGuard {
  constructor(private readonly jwt: JwtService) {}

  async canActivate(context: ExecutionContext) {
    const request = context.switchToHttp().getRequest<Request>();
    const header = request.headers.authorization;
    const token = header?.match(/^Token (\S+)$/i)?.[1];
    if (token) request.user = await this.jwt.verifyAsync<{ id: string }>(token).catch(() => undefined);
    const auth = new Reflector().get(Auth, context.getHandler());
    if (request.user || auth === 'none' || (auth === 'optional' && !header)) return true;
    throw new HttpException(header ? 'token is invalid' : 'token is missing', 401);
  }
}
