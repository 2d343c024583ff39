import {
  Column,
  Computed,
  CreateDto,
  Dto,
  ManyToMany,
  ManyToOne,
  Model,
  OneToMany,
  Paged,
  PrimaryKey,
  QueryDto,
  ResponseDto,
  UpdateDto,
} from 'nestjs-heirloom';
import type { Generated, Hidden, Managed, Many, Ref } from 'nestjs-heirloom';

/** Spells a type out at every depth, so that only its members are compared. */
type Flat<T> = T extends Date
  ? T
  : T extends (infer Item)[]
    ? Flat<Item>[]
    : T extends object
      ? { [K in keyof T]: Flat<T[K]> }
      : T;
type Identical<A, B> = (<X>() => X extends A ? 1 : 2) extends <X>() => X extends B ? 1 : 2 ? true : false;
declare function exactly<Actual, Expected>(verdict: Identical<Flat<Actual>, Flat<Expected>>): void;

@Model()
export class Shelf {
  @Column('integer', { primaryKey: true }) id!: Generated<number>;
  @Column('string') name!: string;
  @OneToMany(() => Jar, 'shelf') jars!: Many<Jar>;
}

@Model()
export class Spice {
  declare [PrimaryKey]?: 'code';
  @Column('string', { primaryKey: true }) code!: string;
  @Column('string') name!: string;
}

@Model()
export class Dose {
  @Column('integer') grams!: number;
}

@Model()
export class Jar {
  @Column('integer', { primaryKey: true }) id!: Generated<number>;
  @Column('string') label!: string;
  @Column('integer', { default: 0 }) stock!: Generated<number>;
  @Column('string', { hidden: true, nullable: true }) recipe!: Hidden<string> | null;
  @Column('datetime', { readonly: true, serverDefault: 'now()' }) filledAt!: Managed<Date>;
  @Column('integer', { version: true }) version!: Managed<number>;
  @ManyToOne(() => Shelf) shelf!: Ref<Shelf>;
  @ManyToMany(() => Spice, { through: () => Dose }) spices!: Many<Spice, { dose: Dose }>;

  @Computed('boolean')
  get empty(): boolean {
    return this.stock === 0;
  }

  shake(): void {}
}

@Model()
export class Branch {
  @Column('integer', { primaryKey: true }) id!: Generated<number>;
  @ManyToOne(() => Branch, { nullable: true, relatedName: 'children' }) parent!: Ref<Branch> | null;
  declare children: Many<Branch>;
}

type ShelfLink = number | { id: number };
type JarColumns = { id: number; label: string; stock: number; filledAt: Date; version: number; empty: boolean };

// The presets hold the fields of their purpose.
export class CreateJar extends CreateDto(Jar) {}
exactly<CreateJar, { label: string; stock?: number; recipe?: string | null; shelf: ShelfLink }>(true);

export class UpdateJar extends UpdateDto(Jar) {}
exactly<UpdateJar, { label?: string; stock?: number; recipe?: string | null; version?: number; shelf?: ShelfLink }>(
  true,
);

export class JarView extends ResponseDto(Jar) {}
exactly<JarView, { [K in keyof JarColumns | 'shelf']: (JarColumns & { shelf: { id: number } })[K] }>(true);

// A key that is not generated is required to create, and never part of an update.
export class CreateSpice extends CreateDto(Spice) {}
exactly<CreateSpice, { code: string; name: string }>(true);
export class UpdateSpice extends UpdateDto(Spice) {}
exactly<UpdateSpice, { name?: string }>(true);

// Every spelling gives the same type, and omit wins.
export class ByTree extends ResponseDto(Jar, { pick: { label: true, shelf: { name: true } } }) {}
export class ByList extends ResponseDto(Jar, { pick: { label: true, shelf: ['name'] } }) {}
export class ByPaths extends ResponseDto(Jar, { pick: ['label', 'shelf.name'] }) {}
export class ByUnderscores extends ResponseDto(Jar, { pick: ['id', 'label', 'shelf'], omit: ['id', 'shelf__id'] }) {}
exactly<ByTree, { label: string; shelf: { name: string } }>(true);
exactly<ByList, ByTree>(true);
exactly<ByPaths, ByTree>(true);
exactly<ByUnderscores, ByTree>(true);

// A relation is expanded where a tree names it or depth reaches it.
export class ShelfView extends ResponseDto(Shelf, { pick: { '*': true, jars: ['label'] } }) {}
exactly<ShelfView, { id: number; name: string; jars: { label: string }[] }>(true);
export class DeepShelf extends ResponseDto(Shelf, { depth: 1 }) {}
exactly<DeepShelf['jars'], JarView[]>(true);
export class Trimmed extends ResponseDto(Jar, { omit: { shelf: ['id'] } }) {}
exactly<Trimmed['shelf'], { name: string }>(true);
export class Spiced extends ResponseDto(Jar, { pick: ['spices'] }) {}
exactly<Spiced, { spices: { code: string; name: string; dose: { grams: number } }[] }>(true);

// A nested row on a reverse side has neither key nor parent. Any other may be its key alone.
export class CreateShelf extends CreateDto(Shelf, { pick: ['name', 'jars'] }) {}
exactly<CreateShelf, { name: string; jars?: { label: string; stock?: number; recipe?: string | null }[] }>(true);
export class WithShelf extends CreateDto(Jar, { pick: ['shelf'] }) {}
exactly<WithShelf, { shelf: { id?: number; name: string } | { id: number; name?: string } }>(true);
export class WithSpices extends CreateDto(Jar, { pick: ['spices.code'] }) {}
exactly<WithSpices, { spices?: (string | { code: string })[] }>(true);

// Dto cuts loops.
export class Family extends Dto(Branch) {}
exactly<(typeof Family)['~result'], { id: number; parent: { id: number } | null; children: { id: number }[] }>(true);
export class WholeShelf extends Dto(Shelf, { omit: ['jars.spices'] }) {}
exactly<keyof NonNullable<WholeShelf['jars']>[number], keyof JarColumns | 'recipe'>(true);
exactly<(typeof WholeShelf)['~result'], { id: number; name: string; jars: JarColumns[] }>(true);
export const shelf: WholeShelf = { name: 'Top' };

// A DTO can be extended.
export class Labelled extends CreateDto(Jar, { pick: ['label'] }) {
  again!: string;
}
exactly<Labelled, { label: string; again: string }>(true);

export const JarPage = Paged(ByTree);
exactly<InstanceType<typeof JarPage>, { items: ByTree[]; nextCursor: string | null }>(true);

export class JarQuery extends QueryDto(Jar, { filter: ['label', 'shelf.name'], sort: { label: true } }) {}
exactly<JarQuery['limit'], number>(true);

export async function parse(body: unknown): Promise<CreateJar | undefined> {
  const result = await CreateJar['~standard'].validate(body);
  return result.issues ? undefined : result.value;
}

// @ts-expect-error the comparison itself can fail
exactly<CreateSpice, { code: string; name?: string }>(true);
// @ts-expect-error a misspelt field
ResponseDto(Jar, { pick: { labl: true } });
// @ts-expect-error a misspelt field beside a right one, two levels down
ResponseDto(Shelf, { pick: { jars: { label: true, shelf: { name: true, nmae: true } } } });
// @ts-expect-error a misspelt path
CreateDto(Jar, { omit: ['shelf.nmae'] });
// @ts-expect-error a misspelt name in a list inside a tree
Dto(Jar, { omit: { shelf: ['nmae'] } });
// @ts-expect-error a column has no fields
Dto(Jar, { pick: { label: { length: true } } });
// @ts-expect-error a method is no field
ResponseDto(Jar, { pick: ['shake'] });
// @ts-expect-error a misspelt option
UpdateDto(Jar, { omitt: ['label'] });
// @ts-expect-error a misspelt filter
QueryDto(Jar, { filter: ['shelf.nmae'] });
// @ts-expect-error a to-many cannot order its parents
QueryDto(Shelf, { sort: ['jars.label'] });
// @ts-expect-error label is required
export const incomplete: CreateJar = { shelf: 1 };
// @ts-expect-error label cannot be null
export const cleared: UpdateJar = { label: null };

// DTO classes can share a list, as in Swagger's `extraModels`.
export const listed = [CreateJar, UpdateDto(Jar), ResponseDto(Jar), ResponseDto(Shelf), Dto(Branch)];
declare const models: (new () => { id: number })[];
export const generated = models.flatMap((model) => [CreateDto(model), UpdateDto(model), ResponseDto(model)]);
