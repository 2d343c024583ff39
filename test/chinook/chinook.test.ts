import { existsSync, readFileSync } from 'node:fs';
import { resolve } from 'node:path';
import { Contains, Matches, None, Orm, Relevance } from 'nestjs-heirloom';
import type { Class } from 'nestjs-heirloom';
import { countQueries } from 'nestjs-heirloom/testing';
import { afterAll, beforeAll, describe, expect, it, vi } from 'vitest';
import { scratchDatabase, sqlAt } from '../support/database';
import { Album, Artist, Customer, Employee, Invoice, models, Playlist, PlaylistTrack, Track } from './models';

const DUMP = resolve(__dirname, '../../../shared/data/chinook/chinook.sql');
const absent = !existsSync(DUMP);
const title = absent ? 'Chinook (skipped: ../shared/data/chinook is absent)' : 'Chinook';

describe.skipIf(absent)(title, () => {
  let url: string;
  beforeAll(async () => {
    ({ url } = await scratchDatabase());
    await sqlAt(url, readFileSync(DUMP, 'utf8'));
  });

  describe('in one call and one statement, as plain SQL does', () => {
    let orm: Orm;
    beforeAll(async () => void (orm = await Orm.open({ url, models })));
    afterAll(() => orm.close());

    async function inOneStatement<T>(call: () => Promise<T>): Promise<T> {
      let result!: T;
      expect(await countQueries(orm, async () => (result = await call()))).toBe(1);
      return result;
    }

    it('finds the ten artists with the most tracks', async () => {
      const artists = await inOneStatement(() =>
        orm.repository(Artist).find({ select: ['id', 'name', 'trackCount'], order: { trackCount: 'desc' }, take: 10 }),
      );
      expect(artists).toEqual(
        await sqlAt(
          url,
          `SELECT artist_id AS id, artist.name, count(*)::int AS "trackCount"
           FROM artist JOIN album USING (artist_id) JOIN track USING (album_id)
           GROUP BY artist_id ORDER BY 3 DESC, 1 LIMIT 10`,
        ),
      );
      expect([artists[0].name, artists[0].trackCount]).toEqual(['Iron Maiden', 213]);
    });

    it('pages customers by their total spend, through many ties', async () => {
      const customers = orm.repository(Customer);
      const pageAt = (cursor: string | null) =>
        inOneStatement(() => customers.page({ select: ['id', 'spent'], order: { spent: 'desc' }, take: 7, cursor }));
      const pages = [await pageAt(null)];
      while (pages.at(-1)!.nextCursor && pages.length < 20) pages.push(await pageAt(pages.at(-1)!.nextCursor));
      expect(pages).toHaveLength(9);
      expect(pages.flatMap((page) => page.items)).toEqual(
        await sqlAt(url, 'SELECT customer_id AS id, sum(total) AS spent FROM invoice GROUP BY 1 ORDER BY 2 DESC, 1'),
      );
      expect(pages[0].items[0].spent).toBe('49.62');
    });

    it('lists albums with their length and their genres', async () => {
      const albums = await inOneStatement(() =>
        orm.repository(Album).find({ select: ['id', 'title', 'length', 'genres'] }),
      );
      expect(albums).toEqual(
        await sqlAt(
          url,
          `SELECT album_id AS id, title, sum(milliseconds)::int AS length,
             array_agg(DISTINCT genre.name ORDER BY genre.name) AS genres
           FROM album JOIN track USING (album_id) JOIN genre USING (genre_id) GROUP BY album_id ORDER BY 1`,
        ),
      );
      expect([albums.length, albums.some((album) => album.genres.length > 2)]).toEqual([347, true]);
    });

    it('ranks a search of track names', async () => {
      const document = `setweight(to_tsvector('english', name), 'A')`;
      await sqlAt(url, `ALTER TABLE track ADD document tsvector GENERATED ALWAYS AS (${document}) STORED`);
      const text = 'loving or heart -you';
      const tracks = await inOneStatement(() =>
        orm.repository(Track).find({
          select: ['id', 'name'],
          where: { document: Matches(text) },
          order: { document: Relevance(text) },
        }),
      );
      expect(tracks).toEqual(
        await sqlAt(
          url,
          `SELECT track_id AS id, name FROM track, websearch_to_tsquery('english', $1) query
           WHERE ${document} @@ query ORDER BY ts_rank(${document}, query) DESC, 1`,
          [text],
        ),
      );
      const ids = tracks.map((track) => track.id);
      expect(ids.length).toBeGreaterThan(100);
      expect(ids).not.toEqual([...ids].sort((left, right) => left - right));
    });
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
