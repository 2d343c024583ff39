import 'reflect-metadata';
import { DataSource, DefaultNamingStrategy, EventSubscriber } from 'typeorm';

const snake = (name: string) => name.replace(/[A-Z]/g, (letter) => `_${letter.toLowerCase()}`);

class SnakeNames extends DefaultNamingStrategy {
  override columnName(property: string, given: string | undefined, prefixes: string[]): string {
    return [...prefixes, given ?? snake(property)].join('_');
  }

  override joinColumnName(relation: string, referenced: string): string {
    return `${snake(relation)}_${referenced}`;
  }
}

@EventSubscriber()
class Auditor {}

export const appDataSource = new DataSource({
  type: 'postgres',
  url: process.env.APP_DATABASE,
  entities: [`${__dirname}/entities/*.entity.{ts,js}`],
  subscribers: [Auditor],
  namingStrategy: process.env.NAMING === 'snake' ? new SnakeNames() : undefined,
  // The conversion must never start the DataSource, which would lose all rows.
  dropSchema: true,
  synchronize: true,
});
