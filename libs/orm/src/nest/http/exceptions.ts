// The library's errors as the exceptions of each Nest context.
import { STATUS_CODES } from 'node:http';
import {
  BadRequestException,
  ConflictException,
  ForbiddenException,
  HttpException,
  InternalServerErrorException,
  Logger,
  NotFoundException,
  PreconditionFailedException,
  ServiceUnavailableException,
} from '@nestjs/common';
import { describeViolation, listIssueMessages } from '../../dto/validation/issue-messages';
import { type OrmError, ValidationError } from '../../errors';
import { isObject } from '../../util/objects';
import { loadMicroservices, loadWebsockets } from './optional-packages';

const logger = new Logger('Heirloom');

const BY_STATUS: Readonly<Record<number, typeof BadRequestException | undefined>> = {
  400: BadRequestException,
  403: ForbiddenException,
  404: NotFoundException,
  409: ConflictException,
  412: PreconditionFailedException,
  500: InternalServerErrorException,
  503: ServiceUnavailableException,
};

function buildResponse(error: OrmError, body: unknown): object {
  const { status } = error;
  const reason = STATUS_CODES[status];
  if (status >= 500) return { statusCode: status, message: status === 500 ? 'Internal server error' : reason };
  const message = error instanceof ValidationError ? listIssueMessages(error, body) : describeViolation(error, body);
  return { message, error: reason, statusCode: status };
}

/**
 * Nest's usual answer for an error. What the server got wrong is logged, and the client learns only the status.
 * `body` is the request's, as it was validated.
 */
export function toHttpException(error: OrmError, body?: unknown): HttpException {
  // The stack leaves out the driver's error, which can hold the values of a row.
  if (error.status >= 500) logger.error(error.message, error.stack);
  const [Exception, response, options] = [BY_STATUS[error.status], buildResponse(error, body), { cause: error }];
  return Exception ? new Exception(response, options) : new HttpException(response, error.status, options);
}

/** An `RpcException` or `WsException` with the same answer. Other contexts use the `HttpException` itself. */
export function toContextException(exception: HttpException, context: string): Error {
  if (context !== 'rpc' && context !== 'ws') return exception;
  const Exception = context === 'rpc' ? loadMicroservices().RpcException : loadWebsockets().WsException;
  const response = exception.getResponse();
  const answer = isObject(response) ? response : { message: response };
  const converted = new Exception({ status: 'error', statusCode: exception.getStatus(), ...answer });
  return Object.defineProperty(converted, 'cause', { value: exception.cause ?? exception, configurable: true });
}
