import { ValidationPipe, type ValidationPipeOptions } from '@nestjs/common';

/** The library's own verdict: the value, or the messages. */
export async function check(dto: any, body: unknown): Promise<{ value?: any; messages: string[] }> {
  const { value, issues = [] } = await dto['~standard'].validate(body);
  return { value, messages: issues.map((issue: any) => issue.message) };
}

export const messagesOf = async (dto: any, body: unknown) => (await check(dto, body)).messages;

/** The verdict of class-transformer and class-validator alone, as Nest's pipe runs them. */
export async function checkStock(dto: any, body: unknown, options?: ValidationPipeOptions): ReturnType<typeof check> {
  const pipe = new ValidationPipe({ whitelist: true, transform: true, ...options });
  try {
    return { value: await pipe.transform(structuredClone(body), { type: 'body', metatype: dto }), messages: [] };
  } catch (error: any) {
    if (!error.getResponse) throw error;
    return { messages: error.getResponse().message };
  }
}

export const validators = [
  ['the library', check],
  ['class-validator alone', checkStock],
] as const;
