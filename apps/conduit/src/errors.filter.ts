import { type ArgumentsHost, Catch, HttpException } from '@nestjs/common';
import { BaseExceptionFilter } from '@nestjs/core';

/** The ORM's errors arrive as Nest's exceptions. RealWorld has its own body for them, and 422 for all bad input. */
@Catch(HttpException)
export class ErrorsFilter extends BaseExceptionFilter {
  override catch(error: HttpException, host: ArgumentsHost) {
    const response = error.getResponse();
    const body = [typeof response === 'object' && 'message' in response ? response.message : response].flat();
    const status = [400, 409].includes(error.getStatus()) ? 422 : error.getStatus();
    super.catch(new HttpException({ errors: { body } }, status), host);
  }
}
