// Opens the default database, prints the rows that it holds, adds one, and leaves another uncommitted.
const { Orm } = require('nestjs-heirloom');

async function main() {
  const orm = await Orm.open({ models: [] });
  await orm.sql`CREATE TABLE IF NOT EXISTS notes (text text)`;
  console.log('found', JSON.stringify((await orm.sql`SELECT text FROM notes`).map((row) => row.text)));
  await orm.sql`INSERT INTO notes VALUES (${process.argv[2]})`;
  if (process.argv[3] === 'close') return orm.close();
  await orm.transaction(async () => {
    await orm.sql`INSERT INTO notes VALUES ('uncommitted')`;
    console.log('waiting');
    await new Promise(() => undefined);
  });
}

main().catch((error) => {
  console.error(error.message);
  process.exitCode = 1;
});
