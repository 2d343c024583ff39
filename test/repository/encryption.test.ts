import { inspect } from 'node:util';
import { Column, ConfigurationError, Contains, Model, Orm, QueryError } from 'nestjs-heirloom';
import type { Generated, Hidden, Json, Managed } from 'nestjs-heirloom';
import { beforeEach, describe, expect, it } from 'vitest';
import { openOrm, scratchDatabase } from '../support/database';
import { emptyTables, failure } from './support';

@Model()
class Patient {
  @Column('integer', { primaryKey: true }) id!: Generated<number>;
  @Column('string', { encrypt: true, maxLength: 20 }) diagnosis!: string;
  @Column('json', { encrypt: true, nullable: true }) notes!: Json;
  @Column('datetime', { encrypt: true, nullable: true, hidden: true }) born!: Hidden<Date> | null;
  @Column('integer', { version: true }) version!: Managed<number>;
}

const [OLD_KEY, NEW_KEY] = ['an old key of thirty-two letters', Buffer.alloc(32, 7)];
const { url } = await scratchDatabase();
const open = async (...encryptionKeys: (string | Buffer)[]) =>
  (await openOrm([Patient], { url, encryptionKeys })).repository(Patient);
const orm = await openOrm([Patient], { url, encryptionKeys: [OLD_KEY] });
const patients = orm.repository(Patient);
const stored = async () =>
  (await orm.sql<{ diagnosis: string }>`SELECT diagnosis FROM patients ORDER BY id`).map((row) => row.diagnosis);

beforeEach(() => emptyTables(orm));

describe('an encrypted column', () => {
  it('is encrypted by every write, each time differently, and read back as its type', async () => {
    const fields = { diagnosis: 'flu 🤒', notes: { doses: [1, 2] }, born: new Date('1990-01-02T03:04:05.678Z') };
    await patients.insert([fields, ...Array.from({ length: 5 }, () => ({ diagnosis: 'x' }))]);
    const { diagnosis } = fields;
    await patients.update(2, { diagnosis });
    await patients.updateMany({ id: 3 }, { diagnosis });
    await patients.upsert({ id: 4, diagnosis });
    await patients.save((await patients.find({ skip: 4 })).map((patient) => Object.assign(patient, { diagnosis })));
    expect(new Set(await stored()).size).toBe(6);
    for (const text of await stored()) expect(text).toMatch(/^v1:[\da-f]{8}:[\w-]+$/);
    for (const patient of await patients.find()) expect(patient.diagnosis).toBe(diagnosis);
    const first = await patients.get(1, { select: ['*', 'born'] });
    expect([first.notes, first.born, (await patients.save(first)).version]).toEqual([fields.notes, fields.born, 1]);
    await expect(patients.insert({ diagnosis: 'x'.repeat(21) })).rejects.toThrow(/20 characters/);
  });

  it('cannot be filtered, ordered or aggregated, except for null', async () => {
    await patients.insert({ diagnosis: 'flu' });
    for (const options of [
      { where: { diagnosis: 'flu' } },
      { where: { diagnosis: Contains('f') } },
      { order: { diagnosis: 'asc' } },
    ] as const) {
      await expect(patients.find(options)).rejects.toThrow(/Patient.diagnosis is encrypted/);
    }
    await expect(patients.max('diagnosis')).rejects.toThrow(QueryError);
    expect(await patients.count({ where: { notes: null } })).toBe(1);
  });

  it('reads the first stored format', async () => {
    await orm.sql`INSERT INTO patients (diagnosis) VALUES (${'v1:4c876d32:qmMW7jzR5WT1r_mSf91hLG0K4MVl9Kf-zLTzq5p5HjKOUquXhNV7CGMK-Q'})`;
    expect((await patients.get(1)).diagnosis).toBe('stored for good');
  });

  it('moves to a new key without changing versions', async () => {
    await patients.insert([{ diagnosis: 'flu', notes: [] }, { diagnosis: 'cold' }]);
    const [rotating, rotated] = [await open(NEW_KEY, OLD_KEY), await open(NEW_KEY)];
    await rotating.insert({ diagnosis: 'new' });
    await expect(rotated.get(1)).rejects.toThrow(/Patient.diagnosis.*another key. Add that key/);
    expect([await rotating.reencrypt(), await rotating.reencrypt()]).toEqual([3, 0]);
    expect(await rotated.find()).toMatchObject([
      { diagnosis: 'flu', notes: [], version: 1 },
      { diagnosis: 'cold' },
      { diagnosis: 'new' },
    ]);
  });

  it('refuses a value that was changed or never encrypted', async () => {
    await patients.insert({ diagnosis: 'flu' });
    const [text] = await stored();
    const flipped = text.slice(0, 20) + (text[20] === 'A' ? 'B' : 'A') + text.slice(21);
    for (const [value, message] of [
      [flipped, /was changed/],
      [text.slice(0, 30), /was changed/],
      ['secret', /is not encrypted/],
    ] as const) {
      await orm.sql`UPDATE patients SET diagnosis = ${value}`;
      const error = await failure(patients.get(1));
      expect(error.message).toMatch(message);
      expect(inspect(error)).not.toContain(value);
    }
  });

  it('needs a long key at start-up, and never shows it', async () => {
    await expect(Orm.open({ url, models: [Patient] })).rejects.toThrow(
      /Patient.diagnosis is encrypted.*encryptionKeys/,
    );
    const error = await failure(Orm.open({ url, models: [Patient], encryptionKeys: ['too short'] }));
    expect(error).toBeInstanceOf(ConfigurationError);
    expect(inspect(error)).not.toContain('too short');
    expect(inspect([orm, patients], { depth: 6, showHidden: true })).not.toContain(OLD_KEY);
  });
});
