import { STATUS_CODES } from 'node:http';
import { type ArgumentsHost, Catch, type ExceptionFilter, HttpException, Logger } from '@nestjs/common';
import { BaseExceptionFilter, type HttpAdapterHost } from '@nestjs/core';
import { throwError } from 'rxjs';
import { OrmError, ValidationError } from '../../errors';

const logger = new Logger('Heirloom');

/** Nest's usual answer for an error. What the server got wrong is logged, and the client learns only the status. */
export function toHttpException(error: OrmError): HttpException {
  const { status } = error;
  const reason = STATUS_CODES[status];
  if (status >= 500) {
    // The stack leaves out the driver's error, which can hold the values of a row.
    logger.error(error.message, error.stack);
    const message = status === 500 ? 'Internal server error' : reason;
    return new HttpException({ statusCode: status, message }, status, { cause: error });
  }
  const message = error instanceof ValidationError ? error.issues.map((issue) => issue.message) : error.message;
  return new HttpException({ message, error: reason, statusCode: status }, status, { cause: error });
}

@Catch(OrmError)
export class OrmErrorFilter implements ExceptionFilter {
  constructor(private readonly adapterHost: HttpAdapterHost) {}

  catch(error: OrmError, host: ArgumentsHost): unknown {
    if (host.getType() === 'rpc') {
      return throwError(() => ({ status: 'error', message: toHttpException(error).message }));
    }
    if (host.getType() !== 'http') throw toHttpException(error);
    return new BaseExceptionFilter(this.adapterHost.httpAdapter).catch(toHttpException(error), host);
  }
}
