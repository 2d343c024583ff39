// Sends input that is far past each limit, and prints what became of it.
const { Column, In, ManyToOne, Model, Not, Orm } = require('nestjs-heirloom');

class Part {}
Column('integer', { primaryKey: true })(Part.prototype, 'id');
Column('json', { nullable: true })(Part.prototype, 'data');
ManyToOne(() => Part, { nullable: true })(Part.prototype, 'parent');
Model()(Part);

const nested = (levels, innermost, wrap) => Array.from({ length: levels }).reduce(wrap, innermost);
const chain = (innermost) => nested(100_000, innermost, (parent) => ({ parent }));

const calls = {
  'a deep input': (parts) => parts.insert(chain({})),
  'a deep relation tree': (parts) => parts.find({ relations: chain(true) }),
  'a long relation path': (parts) => parts.find({ relations: [`${'parent.'.repeat(100_000)}parent`] }),
  'a deep order': (parts) => parts.find({ order: chain({ id: 'asc' }) }),
  'a deep json value': (parts) => parts.insert({ data: nested(100_000, 1, (inner) => [inner]) }),
  'a deep condition': (parts) => parts.find({ where: chain({ id: 1 }) }),
  'deep operators': (parts) => parts.find({ where: { id: nested(100_000, 1, (inner) => Not(inner)) } }),
  'a condition that doubles at each level': (parts) => parts.find({ where: nested(40, { id: 1 }, (or) => [or, or]) }),
  'a long list of values': (parts) => parts.find({ where: { id: In(Array(2_000_000).fill(1)) } }),
  'a long list of rows': (parts) => parts.insert(Array(2_000_000).fill({})),
  'a large page': (parts) => parts.page({ take: 1e9 }),
  'a long cursor': (parts) => parts.page({ cursor: 'A'.repeat(50_000_000) }),
};

async function main() {
  const orm = await Orm.open({ models: [Part], synchronize: true });
  for (const [name, call] of Object.entries(calls)) {
    const outcome = await call(orm.repository(Part)).then(
      () => 'accepted',
      (error) => `${error.name}: ${error.message}`,
    );
    console.log(JSON.stringify([name, outcome]));
  }
  await orm.close();
}

main();
