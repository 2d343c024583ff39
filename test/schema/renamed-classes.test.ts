import { Logger } from '@nestjs/common';
import { ManyToMany, Orm } from 'nestjs-heirloom';
import { expect, onTestFinished, test, vi } from 'vitest';
import { emptyDatabase, key, model } from './workspace';

const plain = (name: string, table?: string) => model(name, { id: key() }, { table });

function hierarchy(discriminatorValue?: string) {
  const root = model('Vehicle', { id: key() }, { inheritance: 'single-table' });
  return [root, model('e', {}, { discriminatorValue }, root)];
}

function linked() {
  const target = plain('e', 'tags');
  return [model('Item', { id: key(), tags: ManyToMany(() => target) })];
}

test.each<[string, () => any[], string | undefined]>([
  ['a minified name', () => [plain('e'), plain('Item')], 'e (table es).'],
  ['a name with the prefix of its module', () => [plain('item_model_Item')], 'item_model_Item (table'],
  ['a discriminator value from a minified name', () => hierarchy(), 'e (table vehicles).'],
  ['a link column from a minified name', linked, 'e (table tags).'],
  ['a minified name that the database never sees', () => [plain('e', 'items')], undefined],
  ['a minified subclass with a value of its own', () => hierarchy('Bus'), undefined],
  ['short and numbered names of the user’s', () => [plain('Tag'), plain('Ad'), plain('Address2')], undefined],
])('start-up judges %s', async (_, models, named) => {
  const warn = vi.spyOn(Logger.prototype, 'warn').mockImplementation(() => undefined);
  onTestFinished(() => warn.mockRestore());
  await (await Orm.open({ url: await emptyDatabase(), models: models() })).close();
  expect(warn.mock.calls).toEqual(named ? [[expect.stringContaining(`model classes: ${named}`)]] : []);
});
