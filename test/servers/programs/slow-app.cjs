// A Nest app whose one route writes a row after a slow statement, in a transaction.
const { Controller, Module, Post } = require('@nestjs/common');
const { NestFactory } = require('@nestjs/core');
const { Orm, OrmModule } = require('nestjs-heirloom');

let orm;

class Routes {
  slow() {
    return orm.transaction(async () => {
      await orm.sql`SELECT pg_sleep(1.5)`;
      await orm.sql`INSERT INTO notes VALUES ('request')`;
    });
  }
}
Controller()(Routes);
Post()(Routes.prototype, 'slow', Object.getOwnPropertyDescriptor(Routes.prototype, 'slow'));

class App {
  onModuleDestroy() {
    return orm.sql`INSERT INTO notes VALUES ('destroy')`;
  }
}
Module({ imports: [OrmModule.forRoot()], controllers: [Routes] })(App);

async function main() {
  const app = await NestFactory.create(App, { logger: ['error', 'warn'] });
  orm = app.get(Orm);
  if (process.argv[2] === 'hooks') app.enableShutdownHooks();
  else process.once('SIGTERM', () => app.close());
  await app.listen(0, '127.0.0.1');
  console.log(`listening at ${await app.getUrl()}`);
}

main();
