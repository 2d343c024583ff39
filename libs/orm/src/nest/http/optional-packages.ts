// Packages that only some apps have. Each is loaded when a handler of its kind fails, so the app has loaded it already.
// Bundlers accept a missing package only where its `require` stands in a `try`.
/* eslint-disable @typescript-eslint/no-require-imports */
import type { ExceptionFilter } from '@nestjs/common';
import { ConfigurationError } from '../../errors';

interface Microservices {
  readonly RpcException: new (error: object) => Error;
  readonly BaseRpcExceptionFilter: new () => ExceptionFilter;
}

interface Websockets {
  readonly WsException: new (error: object) => Error;
  readonly BaseWsExceptionFilter: new () => ExceptionFilter;
}

function notLoadable(name: string, cause: unknown): ConfigurationError {
  return new ConfigurationError(`nestjs-heirloom cannot load ${name}. Install it beside @nestjs/core.`, { cause });
}

export function loadMicroservices(): Microservices {
  try {
    return require('@nestjs/microservices') as Microservices;
  } catch (cause) {
    throw notLoadable('@nestjs/microservices', cause);
  }
}

export function loadWebsockets(): Websockets {
  try {
    return require('@nestjs/websockets') as Websockets;
  } catch (cause) {
    throw notLoadable('@nestjs/websockets', cause);
  }
}
