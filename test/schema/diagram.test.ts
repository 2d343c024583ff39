import { Column, Inherit, ManyToMany, ManyToOne, Model, OneToOne } from 'nestjs-heirloom';
import { expect, test } from 'vitest';
import { key, model, Workspace } from './workspace';

// The diagram needs no database.
const diagram = (...models: any[]) => Object.assign(new Workspace(''), { models }).succeed('diagram');

test('draws tables, keys and relations', async () => {
  const Tag = model('Tag', { id: key(), price: Column('decimal', { precision: 8, scale: 2, unique: true }) });
  const main = OneToOne(() => Tag, { nullable: true, skipReverse: true });
  expect(await diagram(model('Item', { id: key(), main, tags: ManyToMany(() => Tag) }))).toMatchInlineSnapshot(`
    "erDiagram
      "items" {
        integer id PK
        integer main_id FK, UK "nullable"
      }
      "tags" {
        integer id PK
        numeric(8-2) price UK
      }
      "items_tags" {
        integer item_id PK, FK
        integer tag_id PK, FK
      }
      "tags" |o--o| "items" : "main"
      "items" ||--o{ "items_tags" : "item"
      "tags" ||--o{ "items_tags" : "tag""
  `);
});

test('draws every kind of inheritance', async () => {
  class Stamped {
    @Column('date') day!: string;
  }
  const Keyed = model('Keyed', { id: key() }, { abstract: true });
  @Model({ inheritance: 'joined' })
  class Asset extends Inherit(Keyed, Stamped) {}
  const Payment = model('Payment', {}, { inheritance: 'single-table' }, Keyed);
  const Card = model('Card', { asset: ManyToOne(() => Asset) }, {}, Payment);
  expect(await diagram(model('Laptop', {}, {}, Asset), Card, model('Refund', {}, { proxy: true }, Payment)))
    .toMatchInlineSnapshot(`
      "erDiagram
        "assets" {
          integer id PK
          date day
          text type
        }
        "laptops" {
          integer id PK, FK
        }
        "payments" {
          integer id PK
          text type
          integer asset_id FK "Card only"
        }
        "assets" |o--o{ "payments" : "asset"
        "Keyed" ||..o| "assets" : "abstract parent"
        "Stamped" ||..o| "assets" : "mixin"
        "assets" ||..o| "laptops" : "joined"
        "Keyed" ||..o| "payments" : "abstract parent"
        "payments" ||..o| "Card" : "single-table"
        "payments" ||..o| "Refund" : "proxy""
    `);
});

test('keeps odd names from breaking Mermaid’s syntax', async () => {
  const fields = { id: key(), a: Column('float', { name: '2 "x"}' }), b: Column('text', { name: 'pk' }) };
  expect(await diagram(model('Item', fields, { table: 'a "b"\n%%', schema: 'shop' }))).toMatchInlineSnapshot(`
    "erDiagram
      "shop.a _b____" {
        integer id PK
        double_precision _2__x__
        text _pk
      }"
  `);
});
