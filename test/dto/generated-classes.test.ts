import SwaggerParser from '@apidevtools/swagger-parser';
import { ApiProperty, PartialType, PickType } from '@nestjs/swagger';
import { Exclude, Expose } from 'class-transformer';
import {
  Column,
  Computed,
  CreateDto,
  Dto,
  ManyToMany,
  ManyToOne,
  Model,
  ModelError,
  ResponseDto,
  UpdateDto,
} from 'nestjs-heirloom';
import type { Generated, Hidden, Managed, Many, Ref } from 'nestjs-heirloom';
import { beforeAll, describe, expect, it } from 'vitest';
import { scratchDatabase } from '../support/database';
import { bodySchema, outline, resolve, routesFor, startApp, violations } from '../http/app';
import { check } from './validators';

class Keyed {
  @Column('integer', { primaryKey: true }) id!: Generated<number>;
}

@Model({ table: 'categories' })
class Category extends Keyed {
  @Column('string', { maxLength: 100 }) name!: string;
  declare items: Many<Item>;
}

@Model()
class Item extends Keyed {
  @Column('string', { maxLength: 100, default: 'test' }) name!: Generated<string>;
  @ManyToOne(() => Category, { nullable: true }) category!: Ref<Category> | null;
}

@Model()
class SelfRef extends Keyed {
  @Column('string', { maxLength: 100, default: 'selfref' }) name!: Generated<string>;
  @ManyToOne(() => SelfRef, { nullable: true, relatedName: 'children' }) parent!: Ref<SelfRef> | null;
  declare children: Many<SelfRef>;
}

@Model()
class MutualA extends Keyed {
  @ManyToOne(() => MutualB, { nullable: true, relatedName: 'mutuals_a' }) mutualB!: Ref<MutualB> | null;
}

@Model()
class MutualB extends Keyed {
  @ManyToOne(() => MutualA, { nullable: true, relatedName: 'mutuals_b' }) mutualA!: Ref<MutualA> | null;
}

@Model()
class Library extends Keyed {}

@Model()
class Package extends Keyed {
  @ManyToOne(() => Library) library!: Ref<Library>;
}

@Model()
class Ticket extends Keyed {}

@Model()
class TicketPackage extends Keyed {
  @ManyToOne(() => Ticket) ticket!: Ref<Ticket>;
  @ManyToOne(() => Package) package!: Ref<Package>;
}

@Model({ softDelete: 'deletedAt' })
class Article extends Keyed {
  @Column('string', { minLength: 2, maxLength: 80, pattern: /^\S/, description: 'Heading', example: 'Hi' })
  title!: string;
  @Column('enum', { values: ['draft', 'live'], nullable: true }) stage!: 'draft' | 'live' | null;
  @Column('smallint', { min: 1, default: 3 }) rank!: Generated<number>;
  @Column('uuid', { default: () => crypto.randomUUID() }) token!: Generated<string>;
  @Column('string', { hidden: true }) secret!: Hidden<string>;
  @Column('datetime', { serverDefault: 'now()', readonly: true }) createdAt!: Managed<Date>;
  @Column('datetime', { nullable: true }) deletedAt!: Managed<Date> | null;
  @Column('integer', { version: true }) version!: Managed<number>;
  @ManyToOne(() => Library, { skipReverse: true }) library!: Ref<Library>;
  @ManyToMany(() => Ticket, { skipReverse: true }) tickets!: Many<Ticket>;

  @Computed('integer', { needs: ['title'] })
  get length(): number {
    return this.title.length;
  }
}

@Model()
class Decorated extends Keyed {
  @Column('string')
  @ApiProperty({ description: 'Shown', deprecated: true })
  @Expose({ name: 'full_name' })
  name!: string;
  @Column('string') @Exclude({ toPlainOnly: true }) pin!: string;
  @Column('json', { nullable: true }) extra!: unknown;
  @Column('date', { array: true }) days!: string[];
}

const models = [Category, Item, SelfRef, MutualA, TicketPackage, Article, Decorated];
let url: string;
beforeAll(async () => void ({ url } = await scratchDatabase()));

async function documentOf(...dtos: unknown[]) {
  const { document, close } = await startApp({ models, url, controllers: [routesFor(dtos, 'body')] });
  await close();
  await SwaggerParser.validate(structuredClone(document));
  return document;
}

async function schemaOf(dto: unknown) {
  const document = await documentOf(dto);
  return resolve(document, bodySchema(document, '/0'));
}

async function outlines(...dtos: unknown[]) {
  const document = await documentOf(...dtos);
  return dtos.map((_, index) => outline(document, bodySchema(document, `/${index}`)));
}

describe('the tree of a Dto', () => {
  it.each([
    ['cuts the way back', Dto(Category), 'id, name, items[{id, name}]'],
    ['holds only what is picked', Dto(Category, { pick: ['id', 'name'] }), 'id, name'],
    [
      'lets omit win',
      Dto(Category, { pick: { id: true, items: ['id', 'name'] }, omit: ['items__name'] }),
      'id, items[{id}]',
    ],
    ['omits by path', Dto(Item, { omit: ['category__name'] }), 'id, name, category{id}'],
    ['omits by tree', Dto(Item, { omit: { id: true, category: ['name'] } }), 'name, category{id}'],
    ['expands a relation to itself once', Dto(SelfRef), 'id, name, parent{id, name}, children[{id, name}]'],
    [
      'trims each occurrence alone',
      Dto(SelfRef, { omit: { children: ['name'] } }),
      'id, name, parent{id, name}, children[{id}]',
    ],
    ['cuts mutual relations', Dto(MutualA), 'id, mutualB{id}, mutuals_b[{id}]'],
    ['cuts only loops', Dto(TicketPackage, { omit: ['ticket'] }), 'id, package{id, library{id}}'],
    ['keeps the subtree of a picked relation', Dto(TicketPackage, { pick: ['package'] }), 'package{id, library{id}}'],
    ['stops at depth', Dto(Item, { depth: 0 }), 'id, name, category{id}'],
    ['follows a loop that is named', Dto(Category, { pick: ['items.category.name'] }), 'items[{category{name}}]'],
  ])('%s', async (_, dto, fields) => {
    expect(await outlines(dto)).toEqual([fields]);
  });

  it('is the same in every spelling', async () => {
    const dto = Dto(Category, { pick: ['id', 'items__id'] });
    expect(Dto(Category, { pick: ['items.id', 'id'] })).toBe(dto);
    expect(Dto(Category, { pick: { id: true, items: ['id'] } })).toBe(dto);
    expect(Dto(Category, { pick: { id: true, items: { id: true } } })).toBe(dto);
    expect(await outlines(dto)).toEqual(['id, items[{id}]']);
  });

  it('does not depend on the DTOs made before it', async () => {
    expect(await outlines(Dto(Category), Dto(Item))).toEqual([
      'id, name, items[{id, name}]',
      'id, name, category{id, name}',
    ]);
  });

  it('keeps requiredness, limits and defaults', async () => {
    const document = await documentOf(Dto(Category));
    const { CategoryDto, CategoryDtoItems } = document.components.schemas;
    expect(CategoryDto.required).toEqual(['name']);
    expect(CategoryDto.properties.name).toEqual({ type: 'string', maxLength: 100 });
    expect(CategoryDto.properties.id.type).toBe('integer');
    expect(CategoryDtoItems.required).toBeUndefined();
    expect(CategoryDtoItems.properties.name).toEqual({ type: 'string', maxLength: 100, default: 'test' });
  });

  it('carries data and nothing else', async () => {
    await documentOf(Dto(Category));
    const full = { id: 1, name: 'test', items: [1, 2].map((id) => ({ id, name: `test_i${id}` })) };
    for (const body of [full, { id: 1, name: 'test' }]) {
      const { value } = await check(Dto(Category), body);
      expect(value).toBeInstanceOf(Dto(Category));
      expect(JSON.stringify(value)).toBe(JSON.stringify(body));
    }
  });
});

describe('the presets', () => {
  it('hold the fields of their purpose', async () => {
    expect(await outlines(CreateDto(Article), UpdateDto(Article), ResponseDto(Article))).toEqual([
      'title, stage, rank, token, secret, library{id}',
      'title, stage, rank, token, secret, version, library{id}',
      'id, title, stage, rank, token, createdAt, deletedAt, version, library{id}, length',
    ]);
  });

  it.each([
    ['a picked relation by one level', ResponseDto(TicketPackage, { pick: ['package'] }), 'package{id, library{id}}'],
    ['what omit names', ResponseDto(Item, { omit: ['category.id'] }), 'id, name, category{name}'],
    ['what depth reaches', ResponseDto(Category, { depth: 1 }), 'id, name, items[{id, name, category{id}}]'],
    [
      'a relation beside the default fields',
      ResponseDto(Item, { pick: ['*', 'category'] }),
      'id, name, category{id, name}',
    ],
    ['owned rows without key or parent', CreateDto(Category, { depth: 1 }), 'name, items[{name}]'],
    ['only to-ones in an update', UpdateDto(SelfRef, { depth: 1 }), 'name, parent{id, name, parent{id}}'],
  ])('expand %s', async (_, dto, fields) => {
    expect(await outlines(dto)).toEqual([fields]);
  });

  it('document a request exactly', async () => {
    expect(await schemaOf(CreateDto(Article))).toEqual({
      type: 'object',
      required: ['title', 'secret', 'library'],
      properties: {
        title: { type: 'string', minLength: 2, maxLength: 80, pattern: '^\\S', description: 'Heading', example: 'Hi' },
        stage: { type: 'string', enum: ['draft', 'live', null], nullable: true },
        rank: { type: 'integer', format: 'int32', minimum: 1, maximum: 32767, default: 3 },
        token: { type: 'string', format: 'uuid' },
        secret: { type: 'string', writeOnly: true },
        library: { $ref: '#/components/schemas/LibraryLink' },
      },
    });
    const update = await schemaOf(UpdateDto(Article));
    expect(update.required).toBeUndefined();
    expect(update.properties.rank.default).toBeUndefined();
  });

  it('document a response exactly', async () => {
    const { properties, required } = await schemaOf(ResponseDto(Article));
    expect(required).toEqual(Object.keys(properties));
    expect(required.filter((name: string) => properties[name].readOnly)).toEqual([
      'id',
      'createdAt',
      'deletedAt',
      'version',
      'length',
    ]);
    expect(properties.deletedAt).toEqual({ type: 'string', format: 'date-time', nullable: true, readOnly: true });
  });

  it('document a to-one as its key or an object, and null only where it is allowed', async () => {
    const document = await documentOf(CreateDto(Item), CreateDto(Package), CreateDto(Item, { pick: ['category'] }));
    const fits = (path: string, body: object) => violations(document, bodySchema(document, path), body).length === 0;
    const values = [1, { id: 1 }, null, 'a', {}, { name: 'new' }];
    expect(values.map((category) => fits('/0', { category }))).toEqual([true, true, true, false, false, false]);
    expect(values.map((library) => fits('/1', { library }))).toEqual([true, true, false, false, false, false]);
    expect(values.slice(1).map((category) => fits('/2', { category }))).toEqual([true, true, false, false, true]);
  });

  it("carry the model's Swagger and class-transformer decorators", async () => {
    const [request, response] = [await schemaOf(CreateDto(Decorated)), await schemaOf(ResponseDto(Decorated))];
    expect(request.properties.full_name).toEqual({ type: 'string', description: 'Shown', deprecated: true });
    expect(request.properties.days).toEqual({ type: 'array', items: { type: 'string', format: 'date' } });
    expect(request.properties.pin.writeOnly).toBe(true);
    expect(Object.keys(response.properties)).toEqual(['id', 'full_name', 'extra', 'days']);
    const { value } = await check(CreateDto(Decorated), { full_name: 'A', pin: '1', days: [] });
    expect({ ...value }).toEqual({ name: 'A', pin: '1', days: [] });
  });

  it('work with mapped types, and can be extended beside an undeclared reverse side', async () => {
    class Titled extends PickType(CreateDto(Article), ['title', 'library']) {}
    class Loose extends PartialType(CreateDto(Item, { pick: ['name', 'category.name'] })) {}
    class Counted extends ResponseDto(Category, { pick: ['name', 'items.name'] }) {
      @ApiProperty() count!: number;
    }
    const document = await documentOf(Titled, Loose, Counted);
    const fields = [0, 1, 2].map((index) => outline(document, bodySchema(document, `/${index}`)));
    expect(fields).toEqual(['title, library{id}', 'name, category{name}', 'name, items[{name}], count']);
    expect(document.components.schemas.Titled.required).toEqual(['title', 'library']);
  });
});

describe('schema names', () => {
  const namesOf = async (...dtos: unknown[]) => Object.keys((await documentOf(...dtos)).components.schemas).sort();

  it('follow the class, the name option, or the choice of fields', async () => {
    class Family extends Dto(SelfRef) {}
    class Renamed extends ResponseDto(Ticket, { name: 'Stub' }) {}
    expect(
      await namesOf(
        Family,
        Renamed,
        ResponseDto(Item, { pick: ['name', 'id'] }),
        CreateDto(Item, { omit: ['category'] }),
      ),
    ).toEqual([
      'CreateItemDto_without_category',
      'Family',
      'FamilyChildren',
      'FamilyParent',
      'ItemResponse_id_name',
      'Stub',
    ]);
  });

  it("give way to a user's class of the same name", async () => {
    class CreateCategoryDto extends CreateDto(Category, { depth: 1 }) {}
    expect(await outlines(CreateDto(Category), CreateCategoryDto)).toEqual(['name', 'name, items[{name}]']);
  });

  it('are refused when two shapes are given one', async () => {
    const twins = [
      ResponseDto(Item, { pick: ['id'], name: 'Twin' }),
      ResponseDto(Item, { pick: ['name'], name: 'Twin' }),
    ];
    await expect(documentOf(...twins)).rejects.toThrow('Two DTOs with different fields have the OpenAPI name "Twin"');
  });
});

describe('bad options', () => {
  it.each([
    [
      Dto(Category, { omit: ['items.nmae' as never] }),
      'Dto(Category): omit names "items.nmae", which is no field of Item. Did you mean "name"?',
    ],
    [PartialType(CreateDto(Article, { omit: ['secert' as never] })), 'Did you mean "secret"?'],
    [ResponseDto(Article, { pick: ['secret'] }), 'pick names "secret", which is hidden'],
    [CreateDto(Article, { pick: ['createdAt'] }), 'pick names "createdAt", which is never taken from a request'],
    [CreateDto(Article, { pick: ['id'] }), 'is a generated key'],
    [UpdateDto(Article, { pick: ['id'] }), 'an update takes from the URL'],
    [Dto(Item, { pick: ['name.first' as never] }), 'pick names "name", which has no fields below it'],
  ])('stop start-up: %#', async (dto, message) => {
    await expect(documentOf(dto)).rejects.toThrow(message);
  });

  it.each([
    [{ pick: [] }, 'pick is empty'],
    [{ pick: { name: false } }, 'pick is empty'],
    [{ pick: { category: {} } }, 'pick is empty at "category"'],
    [{ omit: 'name' }, 'omit must be a tree of true or a list of paths'],
    [{ depth: -1 }, 'depth must be a whole number'],
    [{ name: 'a b' }, 'name may hold only'],
    [{ omitt: ['name'] }, 'there is no option "omitt". Did you mean "omit"?'],
  ])('are refused at once: %j', (options, message) => {
    expect(() => Dto(Item, options as never)).toThrow(message);
  });

  it('include a model that is undefined', () => {
    expect(() => CreateDto(undefined as never)).toThrow(ModelError);
  });
});
