import { Body, Controller, Post, ValidationPipe, type ValidationPipeOptions } from '@nestjs/common';
import { PartialType } from '@nestjs/swagger';
import { Transform, Type } from 'class-transformer';
import {
  IsInt,
  IsLowercase,
  IsOptional,
  IsString,
  Max,
  MinLength,
  ValidateBy,
  ValidateIf,
  ValidateNested,
} from 'class-validator';
import fc from 'fast-check';
import { Column, CreateDto, ManyToOne, Model, OneToMany, UpdateDto } from 'nestjs-heirloom';
import type { Generated, Many, Ref } from 'nestjs-heirloom';
import { beforeAll, expect, it } from 'vitest';
import { startApp } from '../http/app';
import { scratchDatabase } from '../support/database';
import { check, checkStock } from './validators';

const IsEvenLater = () =>
  ValidateBy({
    name: 'isEven',
    validator: {
      validate: async (value) => value % 2 === 0,
      defaultMessage: () => '$property is $value, which is odd',
    },
  });

class Keyed {
  @Column('integer', { primaryKey: true }) id!: Generated<number>;
}

@Model()
class Author extends Keyed {
  @Column('string', { format: 'email' }) email!: string;
  @Column('date', { nullable: true }) born!: string | null;
}

@Model()
class Book extends Keyed {
  @Column('string', { maxLength: 6 }) @IsLowercase() @Transform(({ value }) => value.trim()) title!: string;
  @Column('smallint', { min: 0, default: 0 }) @IsEvenLater() pages!: Generated<number>;
  @Column('decimal', { precision: 4, scale: 2, nullable: true }) price!: string | null;
  @Column('datetime', { nullable: true }) published!: Date | null;
  @Column('string', { array: true, default: [] }) @MinLength(2, { each: true }) words!: Generated<string[]>;
  @Column('json', { nullable: true }) data!: unknown;
  @ManyToOne(() => Author, { skipReverse: true }) author!: Ref<Author>;
  @ManyToOne(() => Author, { nullable: true, skipReverse: true }) editor!: Ref<Author> | null;
  @OneToMany(() => Chapter, 'book') chapters!: Many<Chapter>;
}

@Model()
class Chapter extends Keyed {
  @Column('integer') @Max(50, { groups: ['short'] }) number!: number;
  @Column('enum', { values: ['a', 'b'], nullable: true }) part!: 'a' | 'b' | null;
  @ManyToOne(() => Book) book!: Ref<Book>;
}

class Remark {
  @IsString() @MinLength(2, { message: '$property needs $constraint1 letters' }) text!: string;
}

class CreateBook extends CreateDto(Book, { pick: ['*', 'author', 'chapters'] }) {}
class LooseBook extends PartialType(CreateBook) {}
class UpdateBook extends UpdateDto(Book) {}
class ExtendedBook extends CreateBook {
  @Max(100) declare pages?: number;
  @ValidateIf((book) => book.title === 'abc') @IsInt() code?: number;
  @IsOptional() @ValidateNested({ each: true }) @Type(() => Remark) remarks?: Remark[];
}
const dtos = [CreateBook, LooseBook, UpdateBook, ExtendedBook];

const junk = fc.constantFrom(null, true, -1, 1.5, 1e10, '', 'x', '\0', [], [null], [[]], {}, '2024-02-30');
const mostly = (good: fc.Arbitrary<unknown>) =>
  fc.oneof({ weight: 14, arbitrary: good }, { weight: 1, arbitrary: junk });
const among = (...values: unknown[]) => mostly(fc.constantFrom(...values));
const object = (fields: Record<string, fc.Arbitrary<unknown>>) =>
  fc.record(
    Object.fromEntries(
      Object.entries(fields).map(([name, value]) => [name, fc.option(value, { nil: undefined, freq: 10 })]),
    ),
  );
const stray = fc
  .option(fc.constant(1), { nil: undefined, freq: 2 })
  .chain((one) => fc.constantFrom(one, ...Array(8).fill(undefined)));

const bodies = object({
  title: among('abc', ' abc ', 'de', 'de', 'ABC', 'ABCDEFG'),
  pages: among(0, 2, 4, 4, 3, 102),
  price: among('1.50', 12, null, '1.555'),
  published: among('2024-02-29T13:45:00+01:00', null),
  words: among([], ['ab'], ['ab', 'cd'], ['a', 'cd']),
  data: among({ a: [1, { b: '2' }] }, 'text'),
  author: mostly(
    fc.oneof(
      fc.constant(1),
      object({ id: among(1, undefined), email: among('a@b.co'), born: among('2000-01-01'), stray }),
    ),
  ),
  editor: among(1, { id: 2 }, null),
  chapters: mostly(fc.array(mostly(object({ number: among(1, 60), part: among('a', null), stray })), { maxLength: 2 })),
  code: among(5),
  remarks: mostly(fc.array(mostly(object({ text: among('ok', 'ok', 'o'), stray })), { maxLength: 2 })),
  stray,
}).map((body) => JSON.parse(JSON.stringify(body)));

const asJson = (value: unknown) => JSON.parse(JSON.stringify(value ?? null));

it('gives the verdicts, messages and values of class-validator alone', async () => {
  const outcomes = { accepted: 0, refused: 0 };
  const property = fc.asyncProperty(
    fc.constantFrom<unknown>(CreateBook, UpdateBook, ExtendedBook),
    bodies,
    async (dto, body) => {
      const [ours, theirs] = [await check(dto, body), await checkStock(dto, body)];
      expect(ours.messages).toEqual(theirs.messages);
      expect(asJson(ours.value)).toEqual(asJson(theirs.value));
      outcomes[ours.value ? 'accepted' : 'refused']++;
    },
  );
  await fc.assert(property, { seed: 7, numRuns: 2000 });
  expect(Math.min(outcomes.accepted, outcomes.refused)).toBeGreaterThan(150);
});

@Controller()
class Routes {
  @Post('0') create(@Body() body: CreateBook) {
    return body;
  }
  @Post('1') loose(@Body() body: LooseBook) {
    return body;
  }
  @Post('2') update(@Body() body: UpdateBook) {
    return body;
  }
  @Post('3') extended(@Body() body: ExtendedBook) {
    return body;
  }
}

let url: string;
beforeAll(async () => void ({ url } = await scratchDatabase()));

it.each<ValidationPipeOptions>([
  { forbidNonWhitelisted: true },
  { stopAtFirstError: true },
  { groups: ['short'], always: true },
  { strictGroups: true, skipMissingProperties: true },
  { transformOptions: { enableImplicitConversion: true } },
])('does so under the options of a global pipe: %j', async (options) => {
  const setUp = (app: any) => app.useGlobalPipes(new ValidationPipe({ whitelist: true, ...options }));
  const api = await startApp({ models: [Book], controllers: [Routes], url, setUp });
  const property = fc.asyncProperty(fc.nat(3), bodies, async (index, body) => {
    // class-validator cannot see into an object that stands for a key, so only the library refuses its other fields.
    fc.pre(!(options.forbidNonWhitelisted && dtos[index] === UpdateBook && body.author instanceof Object));
    const [ours, theirs] = [await api.post(`/${index}`, body), await checkStock(dtos[index], body, options)];
    expect(ours.body.message ?? ours.body).toEqual(theirs.value ? asJson(theirs.value) : theirs.messages);
  });
  await fc.assert(property, { seed: 8, numRuns: 100 });
});
