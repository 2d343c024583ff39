import { OmitType, PartialType } from '@nestjs/swagger';
import { plainToInstance, Transform, Type } from 'class-transformer';
import {
  IsInt,
  IsLowercase,
  IsOptional,
  IsString,
  Max,
  ValidateBy,
  ValidateNested,
  validateSync,
} from 'class-validator';
import {
  Column,
  CreateDto,
  Dto,
  Inherit,
  ManyToMany,
  ManyToOne,
  Model,
  OneToMany,
  ResponseDto,
  UpdateDto,
} from 'nestjs-heirloom';
import type { Generated, Many, Ref } from 'nestjs-heirloom';
import { describe, expect, it } from 'vitest';
import { check, checkStock, messagesOf, validators } from './validators';

class Keyed {
  @Column('integer', { primaryKey: true }) id!: Generated<number>;
}

@Model()
class Sample extends Keyed {
  @Column('string', { maxLength: 3 }) text!: string;
  @Column('smallint') small!: number;
  @Column('integer') count!: number;
  @Column('float') ratio!: number;
  @Column('bigint') big!: string;
  @Column('decimal', { precision: 19, scale: 2 }) money!: string;
  @Column('boolean') flag!: boolean;
  @Column('uuid') token!: string;
  @Column('date') day!: string;
  @Column('time') clock!: string;
  @Column('datetime') moment!: Date;
  @Column('json') data!: unknown;
  @Column('binary', { maxLength: 3 }) bytes!: Buffer;
  @Column('enum', { values: ['a', 'b'] }) choice!: 'a' | 'b';
  @Column('integer', { array: true }) numbers!: number[];
}

const HasSpace = () =>
  ValidateBy({
    name: 'hasSpace',
    validator: { validate: (value) => value.includes(' '), defaultMessage: () => 'must contain a space' },
  });

describe.each(validators)('%s', (_, verdictOf) => {
  const messages = async (dto: unknown, body: unknown) => (await verdictOf(dto, body)).messages;

  it.each([
    ['text', 'abcd', 'must be shorter than or equal to 3 characters'],
    ['text', 'a\0', 'must not contain a NUL character'],
    ['text', '\ud800', 'must not contain a lone surrogate'],
    ['text', 1, 'must be a string'],
    ['text', null, 'must not be null'],
    ['small', 32768, 'must not be greater than 32767'],
    ['count', -(2 ** 31) - 1, 'must not be less than -2147483648'],
    ['count', 1.5, 'must be an integer number'],
    ['count', '1', 'must be an integer number'],
    ['ratio', 'NaN', 'must be a finite number'],
    ['big', '9223372036854775808', 'must not be greater than 9223372036854775807'],
    ['big', 2 ** 53, 'must be an integer, as a string or a safe number'],
    ['money', '1.005', 'must have at most 2 digits after the point'],
    ['money', '1'.repeat(18), 'must have at most 17 digits before the point'],
    ['flag', 'false', 'must be a boolean value'],
    ['token', 'abc', 'must be a UUID'],
    ['day', '2031-02-30', 'must be a real date in the form YYYY-MM-DD'],
    ['day', '03/04/2025', 'must be a real date in the form YYYY-MM-DD'],
    ['clock', '25:00', 'must be a time in the form HH:MM:SS'],
    ['moment', '2025-04-03T13:45:00', 'must be an ISO 8601 date and time with an offset, such as 2025-04-03T13:45:00Z'],
    ['moment', '2025-04-03T13:45:00.1234Z', 'must have at most 3 digits after the second'],
    ['data', { key: ['\0'] }, 'must not contain a NUL character'],
    ['bytes', '!', 'must be base64 encoded'],
    ['bytes', 'AAAAAA==', 'must be at most 3 bytes long'],
    ['choice', 'c', 'must be one of the following values: a, b'],
    ['numbers', [1, null], 'at index 1 must be an integer number'],
  ])('refuses %s = %j', async (name, value, message) => {
    expect(await messages(UpdateDto(Sample), { [name]: value })).toEqual([`${name} ${message}`]);
  });

  it.each([
    ['text', '😀😀😀', '😀😀😀'],
    ['big', '9007199254740993', '9007199254740993'],
    ['big', 12, '12'],
    ['money', '12345678901234567.50', '12345678901234567.50'],
    ['money', 1.5, '1.5'],
    ['token', 'A0EEBC99-9C0B-4EF8-BB6D-6BB9BD380A11', 'a0eebc99-9c0b-4ef8-bb6d-6bb9bd380a11'],
    ['day', '2031-03-01', '2031-03-01'],
    ['moment', '2025-04-03T19:15:00+05:30', new Date('2025-04-03T13:45:00Z')],
    ['data', { snake_key: [{ a: '1' }], then: 1 }, { snake_key: [{ a: '1' }], then: 1 }],
    ['bytes', 'AQID', Buffer.from([1, 2, 3])],
  ])('accepts %s = %j', async (name, given, value) => {
    const verdict = await verdictOf(UpdateDto(Sample), { [name]: given });
    expect(verdict.messages).toEqual([]);
    expect(verdict.value[name]).toEqual(value);
  });

  it('requires what has no default, and takes null only where it is declared', async () => {
    @Model()
    class User extends Keyed {
      @Column('string') email!: string;
      @Column('string', { nullable: true }) firstName!: string | null;
      @Column('string', { default: 'User' }) category!: Generated<string>;
      @Column('datetime', { serverDefault: 'now()' }) since!: Generated<Date>;
    }
    expect(await messages(Dto(User), {})).toEqual(['email is required']);
    expect(await messages(Dto(User), { email: 'a', firstName: null, category: null })).toEqual([
      'category must not be null',
    ]);
  });

  it("runs a parent's or a mixin's validator, on values of the right type only", async () => {
    @Model({ abstract: true })
    abstract class Base extends Keyed {
      @Column('string') @HasSpace() strField!: string;
    }
    class Mixin {
      @Column('string', { nullable: true }) @HasSpace() motto!: string | null;
    }
    @Model()
    class Child extends Inherit(Base, Mixin) {}
    for (const dto of [Dto(Child), CreateDto(Child), UpdateDto(Child)]) {
      expect(await messages(dto, { strField: 'a aaaaaa', motto: null })).toEqual([]);
      expect(await messages(dto, { strField: 'aaaaaaa', motto: 'b' })).toEqual([
        'must contain a space',
        'must contain a space',
      ]);
      expect(await messages(dto, { strField: 7 })).toEqual(['strField must be a string']);
    }
  });

  it('adds a validator to inherited rules, and replaces them for a field that is declared again', async () => {
    @Model({ abstract: true })
    abstract class Member extends Keyed {
      @Column('string', { minLength: 3 }) nick!: string;
    }
    @Model()
    class Coach extends Member {
      @IsLowercase() declare nick: string;
    }
    @Model()
    class Guest extends Member {
      @Column('string') declare nick: string;
    }
    const accepted = async (dto: unknown) =>
      Promise.all(['ab', 'ABCD', 'abcd'].map(async (nick) => (await messages(dto, { nick })).length === 0));
    expect(await accepted(CreateDto(Coach))).toEqual([false, false, true]);
    expect(await accepted(CreateDto(Guest))).toEqual([true, true, true]);
    expect(await accepted(CreateDto(Member))).toEqual([false, true, true]);
  });

  it("follows a child's own declaration and leaves its sibling alone", async () => {
    @Model({ abstract: true })
    abstract class Coded extends Keyed {
      @Column('string', { maxLength: 10, unique: true }) code!: string;
    }
    @Model()
    class PartLog extends Inherit(Coded) {
      @Column('string', { maxLength: 40, nullable: true }) declare code: any;
    }
    @Model()
    class Part extends Coded {}
    for (const code of ['x'.repeat(30), null]) {
      expect(await messages(CreateDto(PartLog), { code })).toEqual([]);
      expect(await messages(CreateDto(Part), { code })).toHaveLength(1);
    }
  });

  describe('a DTO extended by hand', () => {
    @Model()
    class Account extends Keyed {
      @Column('string', { maxLength: 5 }) @HasSpace() @Transform(({ value }) => `${value.trim()}!`) name!: string;
      @Column('integer', { nullable: true }) age!: number | null;
    }
    class Note {
      @IsString() text!: string;
    }
    const Matches = (other: string) =>
      ValidateBy({
        name: 'matches',
        async: true,
        validator: {
          validate: async (value: unknown, args: any) => value === args.object[other],
          defaultMessage: () => `$property must equal ${other}`,
        },
      } as never);
    class SignUp extends CreateDto(Account) {
      @IsLowercase() declare name: string;
      @Max(120) declare age?: number | null;
      @Matches('name') again!: string;
      @IsOptional() @Type(() => Number) @IsInt() code?: number = 7;
      @IsOptional() @ValidateNested({ each: true }) @Type(() => Note) notes?: Note[];
    }

    it('converts once and keeps its own fields', async () => {
      const { value } = await verdictOf(SignUp, {
        name: ' a b ',
        again: 'a b!',
        notes: [{ text: 'x', more: 1 }],
        other: 1,
      });
      expect(value).toBeInstanceOf(SignUp);
      expect(JSON.parse(JSON.stringify(value))).toEqual({
        name: 'a b!',
        again: 'a b!',
        code: 7,
        notes: [{ text: 'x' }],
      });
      expect((await verdictOf(SignUp, { name: 'a b', again: 'a b!', code: '5' })).value.code).toBe(5);
    });

    it('runs every rule: its own, the model validators and the columns', async () => {
      const found = await messages(SignUp, { name: 'ABCDEF', age: 121, again: '', notes: [{}] });
      expect(found.toSorted()).toEqual([
        'again must equal name',
        'age must not be greater than 120',
        'must contain a space',
        'name must be a lowercase string',
        'name must be shorter than or equal to 5 characters',
        'notes.0.text must be a string',
      ]);
    });

    it('refuses a required value that a transform takes away', async () => {
      @Model()
      class Blank extends Keyed {
        @Column('string') @Transform(({ value }) => value || undefined) name!: string;
      }
      expect(await messages(CreateDto(Blank), { name: '' })).toEqual(['name is required']);
    });

    it('refuses a value that the transform cannot take', async () => {
      expect(await messages(CreateDto(Account), { name: 5 })).toEqual(['name must be a string']);
    });
  });

  it('validates a json column against the class that the model names', async () => {
    class Size {
      @IsInt() width!: number;
    }
    @Model()
    class Box extends Keyed {
      @Column('json') @ValidateNested() @Type(() => Size) size!: Size;
    }
    expect(await messages(CreateDto(Box), { size: { width: 'x' } })).toEqual(['size.width must be an integer number']);
    expect({ ...(await verdictOf(CreateDto(Box), { size: { width: 1, x: 2 } })).value.size }).toEqual({ width: 1 });
  });

  describe('relations', () => {
    @Model()
    class Tag extends Keyed {
      @Column('string') label!: string;
    }
    @Model()
    class Post extends Keyed {
      @ManyToOne(() => Tag, { skipReverse: true }) main!: Ref<Tag>;
      @ManyToMany(() => Tag) tags!: Many<Tag>;
      @OneToMany(() => Reply, 'post') replies!: Many<Reply>;
    }
    @Model()
    class Reply extends Keyed {
      @Column('string') text!: string;
      @ManyToOne(() => Post) post!: Ref<Post>;
    }
    const plain = async (dto: unknown, body: unknown) => JSON.parse(JSON.stringify((await verdictOf(dto, body)).value));

    it('takes a to-one as its key, and keeps only the key of an object', async () => {
      expect(await plain(CreateDto(Post), { main: 1 })).toEqual({ main: 1 });
      expect(await plain(CreateDto(Post), { main: { id: 1, label: 'changed' } })).toEqual({ main: { id: 1 } });
      expect(await messages(CreateDto(Post), { main: { label: 'new' } })).toEqual(['main.id is required']);
      expect(await messages(CreateDto(Post), { main: 2 ** 31 })).toEqual(['main must not be greater than 2147483647']);
      expect(await messages(CreateDto(Post), { main: [1] })).toEqual(['main must be a key or an object with id']);
    });

    it('takes a list of keys where only the key is picked', async () => {
      const dto = CreateDto(Post, { pick: ['tags.id'] });
      expect(await plain(dto, { tags: [1, { id: 2 }] })).toEqual({ tags: [1, { id: 2 }] });
      expect(await messages(dto, { tags: [1, {}] })).toEqual(['tags.1.id is required']);
    });

    it('needs no other field of a nested object that holds its key', async () => {
      const dto = CreateDto(Post, { pick: ['tags'] });
      expect(await plain(dto, { tags: [1, { id: 2 }, { label: 'new' }] })).toEqual({
        tags: [{ id: 1 }, { id: 2 }, { label: 'new' }],
      });
      expect(await messages(dto, { tags: [{ id: 1 }, {}] })).toEqual(['tags.1.label is required']);
    });

    it("does not let a nested row on a reverse side name another parent's", async () => {
      const body = { replies: [{ id: 9, post: 4, text: 'a' }] };
      expect(await plain(CreateDto(Post, { pick: ['replies'] }), body)).toEqual({ replies: [{ text: 'a' }] });
    });
  });
});

describe('the stock pipe alone', () => {
  const good = {
    text: '1',
    count: 0,
    flag: false,
    moment: '2025-04-03T13:45:00Z',
    data: { a: ['1', { b: null }] },
    numbers: [1],
  };
  const bad = [
    { text: 1 },
    { count: '1' },
    { count: true },
    { flag: 'false' },
    { moment: 5 },
    { text: null },
    { numbers: ['1'] },
  ];

  it.each([
    { transformOptions: { enableImplicitConversion: true } },
    { transformOptions: { excludeExtraneousValues: true } },
    { transformOptions: { strategy: 'excludeAll' as const } },
    { transformOptions: { groups: ['admin'] }, groups: ['admin'] },
    { skipMissingProperties: true },
    { skipNullProperties: true, skipUndefinedProperties: true },
    { forbidNonWhitelisted: true, forbidUnknownValues: true, stopAtFirstError: true },
    { transform: false },
  ])('lets nothing bad in and changes nothing good with %j', async (options) => {
    expect((await checkStock(UpdateDto(Sample), good, options)).value).toEqual({
      ...good,
      moment: new Date(good.moment),
    });
    for (const body of bad) expect((await checkStock(UpdateDto(Sample), body, options)).messages).toHaveLength(1);
    expect((await checkStock(CreateDto(Sample, { pick: ['text'] }), {}, options)).messages).toEqual([
      'text is required',
    ]);
  });

  it('keeps the rules in mapped types', async () => {
    class Short extends PartialType(OmitType(CreateDto(Sample), ['count'])) {}
    expect((await checkStock(Short, { text: 'abcd', count: 'x' })).messages).toEqual([
      'text must be shorter than or equal to 3 characters',
    ]);
  });

  it('is not needed for class-transformer and class-validator to work', () => {
    const view = plainToInstance(
      ResponseDto(Sample, { pick: ['id', 'day'] }),
      { id: 1, day: 'x', text: 'a' },
      { excludeExtraneousValues: true },
    );
    expect({ ...view }).toEqual({ id: 1, day: 'x' });
    expect(validateSync(view).map((error) => error.property)).toEqual(['day']);
  });
});

describe('the Standard Schema', () => {
  it('answers at once, with the path of each issue', () => {
    const schema = CreateDto(Sample, { pick: ['text'] })['~standard'];
    expect(schema).toMatchObject({ version: 1, vendor: 'nestjs-heirloom' });
    expect(schema.validate({ text: 1 })).toEqual({ issues: [{ path: ['text'], message: 'text must be a string' }] });
    expect(schema.validate({ text: 'a', other: 1 })).toEqual({ value: { text: 'a' } });
  });

  it.each([[null], ['text'], [[]], [1]])('refuses %j as a body', async (body) => {
    expect(await messagesOf(UpdateDto(Sample), body)).toEqual(['body must be an object']);
  });

  it('keeps keys of a json column that mean something to JavaScript', async () => {
    const text = '{"__proto__":{"a":1},"constructor":{"prototype":1}}';
    expect(JSON.stringify((await check(UpdateDto(Sample), { data: JSON.parse(text) })).value.data)).toBe(text);
  });
});

describe('a required to-one', () => {
  it('may be left out when the database has a default for it', async () => {
    @Model()
    class Queue {
      @Column('integer', { primaryKey: true }) id!: Generated<number>;
    }
    @Model()
    class Job {
      @Column('integer', { primaryKey: true }) id!: Generated<number>;
      @ManyToOne(() => Queue, { serverDefault: '1' }) queue!: Generated<Ref<Queue>>;
    }
    expect(await messagesOf(CreateDto(Job), {})).toEqual([]);
    expect(await messagesOf(CreateDto(Job), { queue: null })).toEqual([expect.stringMatching(/^queue /)]);
  });
});
