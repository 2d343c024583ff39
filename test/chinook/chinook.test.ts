import { existsSync, readFileSync } from 'node:fs';
import { resolve } from 'node:path';
import { Contains, None, Orm } from 'nestjs-heirloom';
import type { Class } from 'nestjs-heirloom';
import { countQueries } from 'nestjs-heirloom/testing';
import { afterAll, beforeAll, describe, expect, it, vi } from 'vitest';
import { scratchDatabase, sqlAt } from '../support/database';
import { Album, Artist, Employee, Invoice, models, Playlist, PlaylistTrack, Track } from './models';

const DUMP = resolve(__dirname, '../../../shared/data/chinook/chinook.sql');
const absent = !existsSync(DUMP);
const title = absent ? 'Chinook (skipped: ../shared/data/chinook is absent)' : 'Chinook';

describe.skipIf(absent)(title, () => {
  let url: string;
  beforeAll(async () => {
    ({ url } = await scratchDatabase());
    await sqlAt(url, readFileSync(DUMP, 'utf8'));
  });

  describe.each([
    ['Pacific/Honolulu', 600],
    ['Pacific/Auckland', -780],
  ])('with the process in %s', (zone, offset) => {
    let orm: Orm;
    beforeAll(async () => {
      vi.stubEnv('TZ', zone);
      expect(new Date('2021-01-01').getTimezoneOffset()).toBe(offset);
      orm = await Orm.open({ url, models });
    });
    afterAll(async () => {
      vi.unstubAllEnvs();
      await orm.close();
    });

    it('reads every row of every table', async () => {
      const tables = await Promise.all(models.map((model: Class) => orm.repository(model).find()));
      expect(tables.flat()).toHaveLength(15_607);
    });

    it('counts tracks, and those with no composer', async () => {
      const tracks = orm.repository(Track);
      expect([await tracks.count(), await tracks.count({ where: { composer: null } })]).toEqual([3503, 977]);
    });

    it('takes ? and % in a search as plain text', async () => {
      const holding = (text: string) => orm.repository(Track).count({ where: { name: Contains(text) } });
      expect([await holding('?'), await holding('%')]).toEqual([14, 2]);
    });

    it('finds artists with no album, and each artist with a Jazz track once', async () => {
      const artists = orm.repository(Artist);
      const jazz = { albums: { tracks: { genre: { name: 'Jazz' } } } };
      expect(await artists.count({ where: { albums: None() } })).toBe(71);
      expect(await artists.count({ where: jazz })).toBe(10);
      expect(await artists.find({ where: jazz })).toHaveLength(10);
    });

    it("counts an artist's albums and tracks", async () => {
      expect(await orm.repository(Album).count({ where: { artist: 90 } })).toBe(21);
      expect(await orm.repository(Track).count({ where: { album: { artist: 90 } } })).toBe(213);
    });

    it('reads a playlist through a link table with a composite key', async () => {
      const playlists = orm.repository(Playlist);
      expect((await playlists.get(1, { relations: ['tracks'] })).tracks).toHaveLength(3290);
      expect(await playlists.related(1, 'tracks').count()).toBe(3290);
      expect(await orm.repository(Track).count({ where: { playlists: 1 } })).toBe(3290);
      const link = await orm.repository(PlaylistTrack).get({ playlist: 1, track: 1 }, { relations: ['playlist'] });
      expect(link.playlist.name).toBe('Music');
    });

    it('follows a relation of employees to themselves', async () => {
      const { reports } = await orm.repository(Employee).get(2, { relations: ['reports'] });
      expect(reports.map((employee) => employee.id)).toEqual([3, 4, 5]);
    });

    it('sums the invoices exactly', async () => {
      expect(await orm.repository(Invoice).sum('total')).toBe('2328.60');
    });

    it('reads and compares a timestamp without time zone as UTC', async () => {
      const invoices = orm.repository(Invoice);
      const { date, billingAddress } = await invoices.get(1);
      expect([date.toISOString(), billingAddress]).toEqual(['2021-01-01T00:00:00.000Z', 'Theodor-Heuss-Straße 34']);
      expect(await invoices.find({ where: { date } })).toMatchObject([{ id: 1 }]);
    });

    it('loads every artist with albums, tracks and genres in three statements', async () => {
      const load = () => orm.repository(Artist).find({ relations: ['albums.tracks.genre'] });
      expect(await countQueries(orm, load)).toBe(3);

      const artists = await load();
      const tracksOf = (artist: (typeof artists)[number]) => artist.albums.flatMap((album) => album.tracks);
      const ninety = artists.find((artist) => artist.id === 90)!;
      expect([ninety.albums.length, tracksOf(ninety).length]).toEqual([21, 213]);
      expect(artists.flatMap(tracksOf)).toHaveLength(3503);
      expect(artists.filter((artist) => artist.albums.length === 0)).toHaveLength(71);
      expect(artists.filter((artist) => tracksOf(artist).some((track) => track.genre?.name === 'Jazz'))).toHaveLength(
        10,
      );
    });
  });
});
