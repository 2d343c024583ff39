// Start-up refuses dependencies whose decorators the library would not see.
import { cpSync, mkdtempSync, rmSync } from 'node:fs';
import { createRequire } from 'node:module';
import { tmpdir } from 'node:os';
import { dirname, join } from 'node:path';
import { ValidationPipe } from '@nestjs/common';
import { Column, Model } from 'nestjs-heirloom';
import { expect, it, onTestFinished } from 'vitest';
import { startApp } from '../http/app';
import { openOrm } from '../support/database';

it('refuses a model that a second copy of class-transformer decorated, and ignores that copy otherwise', async () => {
  const load = createRequire(import.meta.url);
  const folder = mkdtempSync(join(tmpdir(), 'second-copy-'));
  onTestFinished(() => rmSync(folder, { recursive: true }));
  cpSync(dirname(load.resolve('class-transformer')), join(folder, 'class-transformer/cjs'), { recursive: true });
  const { Exclude } = load(join(folder, 'class-transformer/cjs/index.js'));

  @Model()
  class Account {
    @Column('integer', { primaryKey: true }) id!: number;
    @Column('string') @Exclude() password!: string;
  }
  @Model()
  class Untouched {
    @Column('integer', { primaryKey: true }) id!: number;
  }
  await expect(openOrm([Account])).rejects.toThrow('Account has decorators from a second copy of class-transformer');
  expect(await (await openOrm([Untouched])).repository(Untouched).count()).toBe(0);
});

it('refuses a ValidationPipe whose options it cannot read', async () => {
  const pipe = Object.assign(new ValidationPipe(), { validatorOptions: undefined });
  await expect(startApp({ models: [], setUp: (app) => app.useGlobalPipes(pipe) })).rejects.toThrow(
    'the options of a ValidationPipe would be ignored',
  );
});
