import { applyDecorators } from '@nestjs/common';
import { BeforeInsert, Column, Computed, ManyToMany, ManyToOne, OneToMany, OneToOne } from 'nestjs-heirloom';
import type { ColumnOptions, Generated, Hidden, Json, Managed, Many, Ref } from 'nestjs-heirloom';
import { Category, Item, Tag } from './shop';

enum Role {
  Admin = 'admin',
  Guest = 'guest',
}
enum Level {
  Low,
  High,
}
interface Settings {
  theme: string;
}
class Money {
  constructor(readonly cents: number) {}
}
type Email = string & { readonly brand: 'email' };

const SIZES = ['s', 'm'] as const;
const widened = ['s', 'm'];
const shared = { maxLength: 10, nullable: true };
const annotated: ColumnOptions = { unique: true };
const money = { to: (value: Money) => value.cents, from: (cents: number) => new Money(cents) };
export const Price = () => Column('decimal', { precision: 10, scale: 2 });
export const State = () => Column('enum', { values: ['a', 'b'], nullable: true });
export const Parent = () => ManyToOne(() => Category);
const Name = () => applyDecorators(Column('string', { maxLength: 50 }));

export class Accepted {
  @Column('string') text!: string;
  @Column('string') initialized = 'x';
  @Column('string') narrower!: 'a' | 'b';
  @Column('string') branded!: Email;
  @Column('string') optional?: string;
  @Column('string', { nullable: true }) nullable!: string | null;
  @Column('string', { nullable: true }) optionalNullable?: string | null;
  @Column('string', { nullable: true }) onlyOptional?: string;
  @Column('string', { nullable: false }) notNullable!: string;
  @Column('string', shared) fromVariable!: string | null;
  @Column('string', annotated) fromAnnotated!: string;
  @Column('string', { columnType: 'citext' }) otherSqlType!: string;
  @Column('string', { hidden: true, default: '' }) twoMarkers!: Hidden<Generated<string>>;
  @Column('string', { nullable: true, default: null }) nullInside!: Managed<string | null>;
  @Column('string') private unseen!: string;
  @Column('string') protected guarded!: string;
  @Column('string') readonly fixed!: string;
  @Column('string') anything: any;
  @Price() shorthand!: string;
  @Name() composed!: string;
  @Column('boolean', { default: false }) flag!: Generated<boolean>;
  @Column('bigint', { default: 0 }) big!: Generated<string>;
  @Column('decimal', { default: '1.50', min: 0 }) price!: Generated<string>;
  @Column('date') day!: string;
  @Column('datetime', { default: () => new Date(), onUpdate: () => new Date() }) at!: Generated<Date>;
  @Column('datetime', { mode: 'string' }) precise!: string;
  @Column('binary') bytes!: Buffer;
  @Column('integer', { array: true, default: [] }) list!: Generated<number[]>;
  @Column('string', { array: true, default: () => ['a'] }) frozen!: readonly string[];
  @Column('json') json!: Json;
  @Column('json', { default: { theme: 'dark' } }) settings!: Generated<Settings>;
  @Column('json', { default: () => ({}) }) record!: Generated<Record<string, number>>;
  @Column('json', { nullable: true }) objects!: Settings[] | null;
  @Column('json') unknown: unknown;
  @Column('enum', { values: ['a', 'b'], default: 'a' }) inline!: Generated<'a' | 'b'>;
  @Column('enum', { values: SIZES }) constant!: (typeof SIZES)[number];
  @Column('enum', { values: SIZES }) asString!: string;
  @Column('enum', { values: widened }) unknownMembers!: 's' | 'm';
  @Column('enum', { values: Role, default: Role.Guest }) role!: Generated<Role>;
  @Column('enum', { values: Object.values(Role) }) listedRole!: Role;
  @Column('enum', { values: ['admin', 'guest'] }) speltRole!: Role;
  @Column('enum', { values: Level, nullable: true }) level!: Level | null;
  @Column('enum', { values: Role, array: true }) roles!: Role[];
  @Column('enum', { values: SIZES, array: true }) sizes!: string[];
  @Column('integer', { transformer: money, default: () => new Money(0) }) cost!: Generated<Money>;
  @Column('bigint', { transformer: { to: String, from: BigInt } }) native!: bigint;
  @Column('bigint', { transformer: { to: (value) => value.toString(), from: (text) => Number(text) } }) small!: number;
  @Column('text', { columnType: 'point', transformer: { to: String, from: JSON.parse } }) point!: [number, number];

  @ManyToOne(() => Category) category!: Ref<Category>;
  @ManyToOne(() => Category, { nullable: true }) maybe!: Ref<Category> | null;
  @ManyToOne(() => Category, { readonly: true }) assigned!: Managed<Ref<Category>>;
  @OneToOne(() => Accepted, { nullable: true }) twin?: Ref<Accepted> | null;
  @ManyToMany(() => Tag) tags!: Many<Tag>;
  @ManyToMany(() => Tag) optionalTags?: Many<Tag>;
  @OneToMany(() => Item, 'category') items!: Many<Item>;

  @Computed('integer') get length(): number {
    return this.unseen.length;
  }
  @Computed('string', { nullable: true }) get first(): string | null {
    return this.frozen[0] ?? null;
  }
  @BeforeInsert() async prepare(): Promise<void> {}
}

export class Envelope<Payload> {
  @Column('json') payload!: Payload;
  @Column('json', { nullable: true }) previous!: Payload | null;
}

export class Refused {
  // @ts-expect-error an integer is a number
  @Column('integer') count!: string;
  // @ts-expect-error a bigint is a string
  @Column('bigint') big!: number;
  // @ts-expect-error a decimal is a string, under a marker too
  @Column('decimal') price!: Generated<number>;
  // @ts-expect-error a date is a string
  @Column('date') day!: Date;
  // @ts-expect-error a datetime is a Date
  @Column('datetime') at!: string;
  // @ts-expect-error this mode gives a string
  @Column('datetime', { mode: 'string' }) precise!: Date;
  // @ts-expect-error the column can be null
  @Column('string', { nullable: true }) note!: string;
  // @ts-expect-error the column cannot be null
  @Column('string') name!: string | null;
  // @ts-expect-error the column is an array
  @Column('string', { array: true }) list!: string;
  // @ts-expect-error the column is no array
  @Column('string') single!: string[];
  // @ts-expect-error a member is missing
  @Column('enum', { values: ['a', 'b'] }) fewer!: 'a';
  // @ts-expect-error a member is too many
  @Column('enum', { values: ['a', 'b'] }) more!: 'a' | 'b' | 'c';
  // @ts-expect-error another enum
  @Column('enum', { values: Role }) role!: Level;
  // @ts-expect-error the transformer gives Money
  @Column('integer', { transformer: money }) cost!: number;
  // @ts-expect-error the default is no number
  @Column('integer', { default: 'one' }) rank!: number;
  // @ts-expect-error the default is no member
  @Column('enum', { values: ['a', 'b'], default: 'c' }) state!: 'a' | 'b';
  // @ts-expect-error a misspelt option
  @Column('string', { nulable: true }) typo!: string;
  // @ts-expect-error an unknown type
  @Column('varchar') foreign!: string;
  // @ts-expect-error a relation is no column
  @Column('integer') stored!: Ref<Category>;
  // @ts-expect-error the json column can be null
  @Column('json', { nullable: true }) settings!: Settings;

  // @ts-expect-error a to-one is a Ref
  @ManyToOne(() => Category) bare!: Category;
  // @ts-expect-error another model
  @ManyToOne(() => Category) other!: Ref<Item>;
  // @ts-expect-error the key can be null
  @ManyToOne(() => Category, { nullable: true }) maybe!: Ref<Category>;
  // @ts-expect-error the key cannot be null
  @ManyToOne(() => Category) surely!: Ref<Category> | null;
  // @ts-expect-error a to-one is no list
  @ManyToOne(() => Category) several!: Many<Category>;
  // @ts-expect-error a to-many is a Many
  @ManyToMany(() => Tag) tags!: Tag[];
  // @ts-expect-error the target has no such field
  @OneToMany(() => Item, 'categry') items!: Many<Item>;

  // @ts-expect-error the getter gives a string
  @Computed('integer') get label(): string {
    return '';
  }
  // @ts-expect-error a hook is a method
  @BeforeInsert() notAMethod!: string;
}
