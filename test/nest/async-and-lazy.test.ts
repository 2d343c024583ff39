import { Inject, Injectable, Module, Scope } from '@nestjs/common';
import { LazyModuleLoader } from '@nestjs/core';
import {
  Column,
  getOrmToken,
  Model,
  OnModelEvent,
  Orm,
  OrmModule,
  type OrmOptionsFactory,
  Transactional,
} from 'nestjs-heirloom';
import type { Generated } from 'nestjs-heirloom';
import { describe, expect, it } from 'vitest';
import { emptyDatabase, startApp } from './app';

@Model()
class Entry {
  @Column('integer', { primaryKey: true }) id!: Generated<number>;
}

describe('forRootAsync', () => {
  @Injectable()
  class Settings implements OrmOptionsFactory {
    constructor(@Inject('names') private readonly names: string[]) {}

    createOrmOptions(name: string) {
      this.names.push(name);
      return emptyDatabase();
    }
  }

  it('takes its options from a class, or from a provider that exists', async () => {
    const names: string[] = [];
    @Module({ providers: [{ provide: 'names', useValue: names }, Settings], exports: ['names', Settings] })
    class Config {}
    const app = await startApp({
      imports: [
        OrmModule.forRootAsync({ models: [Entry], imports: [Config], useClass: Settings }),
        OrmModule.forRootAsync({ name: 'audit', models: [Entry], imports: [Config], useExisting: Settings }),
      ],
    });
    await app.get(Orm).repository(Entry).insert({});
    expect(await app.get<Orm>(getOrmToken('audit')).repository(Entry).count()).toBe(0);
    expect(names.toSorted()).toEqual(['audit', 'default']);
  });

  it('refuses anything but one source that works', async () => {
    expect(() => OrmModule.forRootAsync({})).toThrow('needs useFactory, useClass or useExisting');
    expect(() => OrmModule.forRootAsync({ useClass: Settings, useExisting: Settings })).toThrow('only one');
    expect(() => OrmModule.forRootAsync({ useClass: Settings, inject: ['names'] })).toThrow('inject belongs to');
    const imports = [OrmModule.forRootAsync({ useClass: class {} as never })];
    await expect(startApp({ imports })).rejects.toThrow('needs a method createOrmOptions()');
  });
});

describe('a lazily loaded module', () => {
  const start = async () => startApp({ imports: [OrmModule.forRoot({ ...(await emptyDatabase()), models: [Entry] })] });

  it('hears events once, and has transactions, in its imports and factories too', async () => {
    const heard: string[] = [];
    @Injectable()
    class Worker {
      label = 'class';
      constructor(private readonly orm: Orm) {}

      @OnModelEvent(Entry, 'afterInsert') record() {
        heard.push(this.label);
      }
      @Transactional() async fail() {
        await this.orm.repository(Entry).insert({});
        throw new Error('undo');
      }
    }
    const useFactory = (orm: Orm) => Object.assign(new Worker(orm), { label: 'factory' });
    @Module({ providers: [{ provide: 'made', inject: [Orm], useFactory }], exports: ['made'] })
    class Inner {}
    @Module({ imports: [Inner], providers: [Worker] })
    class Lazy {}

    const app = await start();
    const load = () => app.get(LazyModuleLoader).load(() => Lazy);
    const [module] = await Promise.all([load(), load()]);
    await app.get(Orm).repository(Entry).insert({});
    expect(heard.toSorted()).toEqual(['class', 'factory']);
    for (const token of [Worker, 'made'])
      await expect(module.get<Worker>(token, { strict: false }).fail()).rejects.toThrow('undo');
    expect(await app.get(Orm).repository(Entry).count()).toBe(1);
  });

  it('fails to load with a listener that could never be called', async () => {
    @Injectable({ scope: Scope.REQUEST })
    class Listener {
      @OnModelEvent(Entry, 'afterInsert') record() {}
    }
    @Module({ providers: [Listener] })
    class Lazy {}
    await expect((await start()).get(LazyModuleLoader).load(() => Lazy)).rejects.toThrow('cannot be request-scoped');
  });
});
