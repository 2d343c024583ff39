import { Column, ExcludeParentFields, Inherit } from 'nestjs-heirloom';
import { expect, it } from 'vitest';

class Named {
  static label = 'named';
  @Column('string') name!: string;
}
class Counted {
  static limit = 10;
  static describe(): string {
    return `${this.name} up to ${this.limit}`;
  }
}
class Ranked extends Counted {
  static label = 'ranked';
  @Column('integer') rank!: number;
}

it('gives a class the statics of every parent, and of the first where they clash', () => {
  class Item extends Inherit(Named, Ranked) {}
  class Plain extends ExcludeParentFields(Inherit(Named, Ranked), ['rank']) {}
  expect([Item.label, Item.describe(), Plain.describe()]).toEqual(['named', 'Item up to 10', 'Plain up to 10']);
});

it('keeps a static that a child sets from its parent', () => {
  class Small extends Inherit(Named, Ranked) {
    static limit = 2;
  }
  expect([Small.describe(), Counted.limit]).toEqual(['Small up to 2', 10]);
});
