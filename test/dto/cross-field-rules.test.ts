// A model's rule that reads another field judges a request only if the request settles that field.
import { PartialType } from '@nestjs/swagger';
import { MinLength, ValidateBy, ValidateIf } from 'class-validator';
import { Column, CreateDto, Model, UpdateDto } from 'nestjs-heirloom';
import type { Generated } from 'nestjs-heirloom';
import { expect, it } from 'vitest';

const rule = (validate: (value: number, row: any) => boolean | Promise<boolean>) =>
  ValidateBy({
    name: 'fits',
    validator: { validate: (value, args) => validate(value, args!.object), defaultMessage: () => '$property is off' },
  });

@Model()
class Span {
  @Column('integer', { primaryKey: true }) id!: Generated<number>;
  @Column('integer', { nullable: true }) low!: number | null;
  @Column('integer', { nullable: true }) @rule((high, row) => high > row.low) high!: number | null;
  @Column('integer', { default: 10 }) cap!: Generated<number>;
  @Column('integer', { nullable: true })
  @rule(async (value, row) => (await Promise.resolve(value)) <= Number(row.cap.toFixed()))
  used!: number | null;
  @Column('string', { nullable: true }) @ValidateIf((row) => row.low !== 0) @MinLength(3) note!: string | null;
}

async function messages(dto: any, body: object): Promise<string[]> {
  return ((await dto['~standard'].validate(body)).issues ?? []).map((issue: any) => issue.message);
}

it('leaves the verdict to the repository where the other field is absent from a partial body', async () => {
  class Partial extends PartialType(CreateDto(Span)) {}
  const standard = Object.getOwnPropertyDescriptor(CreateDto(Span), '~standard')!;
  for (const dto of [
    UpdateDto(Span),
    CreateDto(Span, { omit: ['low'] }),
    Object.defineProperty(Partial, '~standard', standard),
  ])
    expect(await messages(dto, { high: 9, used: 50, note: 'a' })).toEqual([]);
});

it('judges a body that holds both fields, and always applies the column', async () => {
  expect(await messages(UpdateDto(Span), { low: 5, high: 2, cap: 1, used: 2, note: 'a' })).toEqual([
    'high is off',
    'used is off',
    'note must be longer than or equal to 3 characters',
  ]);
  expect(await messages(UpdateDto(Span), { low: 0, high: 2, note: 'a' })).toEqual([]);
  expect(await messages(UpdateDto(Span), { high: 'x' })).toEqual(['high must be an integer number']);
});

it('judges a new row whose other field stays empty, but not one where a default fills it', async () => {
  expect(await messages(CreateDto(Span), { note: 'a', used: 5 })).toEqual([
    'note must be longer than or equal to 3 characters',
  ]);
});
