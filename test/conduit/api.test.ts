import { resolve } from 'node:path';
import type { INestApplication } from '@nestjs/common';
import { NestFactory } from '@nestjs/core';
import { JwtService } from '@nestjs/jwt';
import { Orm } from 'nestjs-heirloom';
import { countQueries } from 'nestjs-heirloom/testing';
import { afterAll, beforeAll, describe, expect, test } from 'vitest';
import { scratchDatabase, sqlAt } from '../support/database';
import { conduitClient, specification, succeeded } from './client';

let app: INestApplication;
let url: string;
let address: string;
let guest: ReturnType<typeof conduitClient>;
const warnings: unknown[] = [];

beforeAll(async () => {
  process.env.DATABASE_URL = url = (await scratchDatabase()).url;
  // A computed path keeps the app's OrmContext out of the other tests' types.
  const { AppModule } = await import(resolve(__dirname, '../../apps/conduit/src/app.module.ts'));
  const record = (message: unknown) => void warnings.push(message);
  const logger = { log: () => undefined, warn: record, error: record };
  app = await NestFactory.create(AppModule, { logger, abortOnError: false, forceCloseConnections: true });
  await app.listen(0, '127.0.0.1');
  address = await app.getUrl();
  guest = conduitClient(address);
});

afterAll(async () => {
  delete process.env.DATABASE_URL;
  await app?.close();
  expect(warnings).toEqual([]);
});

let serial = 0;
const unique = (word: string) => `${word}${++serial}`;
const password = 'open sesame';
const draft = { title: 'On kites', description: 'Wind and string', body: 'Run first.' };
const refusal = (status: number, ...body: unknown[]) => ({ status, body: { errors: { body } } });
const about = (words: string) => expect.stringContaining(words);

async function register() {
  const username = unique('user');
  const email = `${username}@example.com`;
  const { token } = (await guest.post('/users', { user: { username, email, password } })).body.user;
  const client = conduitClient(address, `Token ${token}`);
  const publish = async (fields = {}) => {
    const { status, body } = await client.post('/articles', { article: { ...draft, ...fields } });
    expect(status, JSON.stringify(body)).toBe(201);
    return { ...body.article, path: `/articles/${body.article.slug}` };
  };
  return { ...client, username, email, token, publish };
}

const login = (email: string, password: string) => guest.post('/users/login', { user: { email, password } });

async function listed(path: string, client = guest) {
  const { articles, articlesCount } = (await client.get(path)).body;
  return [articles.map((article: any) => article.title), articlesCount];
}

describe('accounts', () => {
  test('a new user has an empty bio and image, logs in, and is known by the token', async () => {
    const [username, email] = ['Zoë Q', 'Zoe@example.com'];
    const user = { username, email, bio: '', image: '', token: expect.stringMatching(/^[\w-]+\.[\w-]+\.[\w-]+$/) };
    expect(await guest.post('/users', { user: { username, email, password } })).toEqual({
      status: 201,
      body: { user },
    });
    const session = await login(email, password);
    expect(session).toEqual({ status: 200, body: { user } });
    const client = conduitClient(address, `Token ${session.body.user.token}`);
    expect(await client.get('/user')).toEqual({ status: 200, body: { user } });
    expect((await guest.get(`/profiles/${encodeURIComponent(username)}`)).body.profile.username).toBe(username);
  });

  test('passwords are stored as salted hashes', async () => {
    const names = [(await register()).username, (await register()).username];
    const [one, other] = await sqlAt(url, 'SELECT password FROM users WHERE username = ANY($1)', [names]);
    expect(one.password).toMatch(/^\$argon2id\$/);
    expect(one.password).not.toBe(other.password);
  });

  test('an unknown email and a wrong password get the same answer', async () => {
    const expected = refusal(401, 'email or password is invalid');
    expect(await login((await register()).email, 'wrong')).toEqual(expected);
    expect(await login('nobody@example.com', password)).toEqual(expected);
  });

  test('an update changes only what it names, and earlier tokens stay valid', async () => {
    const ann = await register();
    await ann.put('/user', { user: { bio: 'Flies kites', image: 'https://example.com/a.png' } });
    const changes = { username: unique('new'), email: `${unique('new')}@example.com`, image: '' };
    expect(await ann.put('/user', { user: changes })).toMatchObject({ status: 200, body: { user: changes } });
    expect((await ann.get('/user')).body.user).toMatchObject({ ...changes, bio: 'Flies kites' });
    expect((await login(changes.email, password)).status).toBe(200);
  });

  test('a new password replaces the old one', async () => {
    const ann = await register();
    await ann.put('/user', { user: { password: 'another' } });
    expect((await login(ann.email, password)).status).toBe(401);
    expect((await login(ann.email, 'another')).status).toBe(200);
  });

  test.each(['username', 'email'] as const)('a taken %s is a 422, also in an update', async (field) => {
    const [ann, bo] = [await register(), await register()];
    const user = { username: unique('free'), email: `${unique('free')}@example.com`, password, [field]: ann[field] };
    expect(await guest.post('/users', { user })).toEqual(refusal(422, about(`user.${field} already exists`)));
    expect(await bo.put('/user', { user })).toEqual(refusal(422, about(`user.${field} already exists`)));
    expect((await ann.put('/user', { user: { [field]: ann[field] } })).status).toBe(200);
  });

  test.each(['username', 'email', 'password'])('an empty, null or missing %s is a 422', async (field) => {
    const ann = await register();
    for (const value of ['', null, 7, undefined]) {
      const user = { username: 'free', email: 'free@example.com', password, [field]: value };
      expect(await guest.post('/users', { user })).toEqual(refusal(422, about(`user.${field} `)));
      expect((await ann.put('/user', { user: { [field]: value } })).status).toBe(422);
      if (field !== 'username') expect((await guest.post('/users/login', { user })).status).toBe(422);
    }
  });

  test.each(['', '{', '{}', '[]', '{"user":null}', '{"user":"ann"}'])('the body "%s" is a 422', async (text) => {
    expect((await guest.send('POST', '/users', undefined, text)).status).toBe(422);
  });
});

describe('tokens', () => {
  test.each([
    'GET /user',
    'PUT /user',
    'POST /profiles/x/follow',
    'DELETE /profiles/x/follow',
    'GET /articles/feed',
    'POST /articles',
    'PUT /articles/x',
    'DELETE /articles/x',
    'POST /articles/x/comments',
    'DELETE /articles/x/comments/1',
    'POST /articles/x/favorite',
    'DELETE /articles/x/favorite',
  ])('%s needs one', async (route) => {
    const [method, path] = route.split(' ');
    expect(await guest.send(method, path)).toEqual(refusal(401, 'token is missing'));
  });

  test('one lasts a week, and an expired, foreign or ill-formed one is refused', async () => {
    const { token } = await register();
    const jwt = app.get(JwtService);
    const { id, iat, exp } = jwt.decode(token);
    expect(exp - iat).toBe(7 * 24 * 3600);
    const [expired, foreign] = [jwt.sign({ id }, { expiresIn: -1 }), jwt.sign({ id }, { secret: 'another' })];
    for (const header of [`Token ${expired}`, `Token ${foreign}`, `Bearer ${token}`, token, 'Token', 'Token x']) {
      expect(await conduitClient(address, header).get('/user')).toEqual(refusal(401, 'token is invalid'));
    }
  });

  test('a bad one is refused where it is optional, and ignored where none is asked for', async () => {
    const ann = await register();
    const { path } = await ann.publish();
    const stale = conduitClient(address, 'Token x');
    for (const optional of ['/articles', `${path}/comments`, `/profiles/${ann.username}`]) {
      expect([(await guest.get(optional)).status, (await stale.get(optional)).status]).toEqual([200, 401]);
    }
    for (const open of [path, '/tags']) expect((await stale.get(open)).status).toBe(200);
    expect((await stale.post('/users/login', { user: { email: ann.email, password } })).status).toBe(200);
  });
});

describe('profiles', () => {
  test('following goes one way, shows only to the follower, and may be repeated', async () => {
    const [ann, bo] = [await register(), await register()];
    const path = `/profiles/${bo.username}`;
    const profile = (following: boolean) => ({
      status: 200,
      body: { profile: { username: bo.username, bio: '', image: '', following } },
    });
    const twice = await Promise.all([ann.post(`${path}/follow`), ann.post(`${path}/follow`)]);
    expect([...twice, await ann.get(path)]).toEqual([profile(true), profile(true), profile(true)]);
    expect([await guest.get(path), await bo.get(path)]).toEqual([profile(false), profile(false)]);
    expect((await bo.get(`/profiles/${ann.username}`)).body.profile.following).toBe(false);
    expect(await ann.delete(`${path}/follow`)).toEqual(profile(false));
    expect(await ann.delete(`${path}/follow`)).toEqual(profile(false));
  });

  test('an unknown user is a 404', async () => {
    const ann = await register();
    expect(await guest.get('/profiles/nobody')).toEqual(refusal(404, about('User')));
    expect((await ann.post('/profiles/nobody/follow')).status).toBe(404);
    expect((await ann.delete('/profiles/nobody/follow')).status).toBe(404);
  });
});

describe('articles', () => {
  test('a new one has its author, a slug, and its tags once each in order', async () => {
    const [ann, bo] = [await register(), await register()];
    const ignored = { slug: 'mine', author: { username: bo.username }, favoritesCount: 9, createdAt: '2001-01-01' };
    const { path, ...article } = await ann.publish({ tagList: ['wind', '7', 'kites', 'wind'], ...ignored });
    expect(article).toEqual({
      ...draft,
      slug: expect.stringMatching(/^on-kites-\w+$/),
      tagList: ['7', 'kites', 'wind'],
      createdAt: expect.stringMatching(/^\d{4}-\d\d-\d\dT\d\d:\d\d:\d\d\.\d{3}Z$/),
      updatedAt: article.createdAt,
      favorited: false,
      favoritesCount: 0,
      author: { username: ann.username, bio: '', image: '', following: false },
    });
    expect(await guest.get(path)).toEqual({ status: 200, body: { article } });
    expect((await ann.publish()).tagList).toEqual([]);
  });

  test('any title gives a slug of its own that needs no escaping', async () => {
    const ann = await register();
    const titles = ['Twin', 'Twin', 'feed', 'Crème brûlée: 100%/day?', '凧', '!!!'];
    const articles = await Promise.all(titles.map((title) => ann.publish({ title, tagList: ['raced'] })));
    expect(new Set(articles.map(({ slug }) => slug)).size).toBe(titles.length);
    expect(articles[3].slug).toMatch(/^creme-brulee-100-day-/);
    for (const [at, { slug, path }] of articles.entries()) {
      expect(slug).toMatch(/^[a-z0-9]+(-[a-z0-9]+)*$/);
      expect((await guest.get(path)).body.article).toMatchObject({ title: titles[at], tagList: ['raced'] });
    }
  });

  test('an edit keeps what it does not name, and only a new title changes the slug', async () => {
    const ann = await register();
    const { path, updatedAt, ...before } = await ann.publish({ tagList: ['a', 'b'] });
    await expect.poll(() => Date.now()).toBeGreaterThan(Date.parse(updatedAt));
    const edit = async (article: object) => (await ann.put(path, { article })).body.article;
    const edited = await edit({ body: 'Walk.', title: before.title });
    expect(edited).toMatchObject({ ...before, body: 'Walk.' });
    expect(edited.updatedAt > updatedAt).toBe(true);
    expect(await edit({})).toMatchObject({ ...before, body: 'Walk.' });
    expect((await edit({ tagList: ['c', 'b'] })).tagList).toEqual(['b', 'c']);
    expect(await edit({ tagList: [] })).toMatchObject({ tagList: [], slug: before.slug });

    const { slug } = await edit({ title: 'On drums' });
    expect(slug).toMatch(/^on-drums-/);
    expect([(await guest.get(path)).status, (await guest.get(`/articles/${slug}`)).status]).toEqual([404, 200]);
  });

  test.each([
    ...['title', 'description', 'body'].flatMap((field) => ['', null, 'a\0'].map((value) => [field, value] as const)),
    ...[null, 'kites', [7], [''], [null]].map((value) => ['tagList', value] as const),
  ])('a %s of %j is a 422', async (field, value) => {
    const ann = await register();
    const article = { ...draft, [field]: value };
    const expected = refusal(422, about(`article.${field}`));
    expect(await ann.post('/articles', { article })).toEqual(expected);
    expect(await ann.put((await ann.publish()).path, { article })).toEqual(expected);
  });

  test('only its author edits or deletes one', async () => {
    const [ann, bo] = [await register(), await register()];
    const { path, ...article } = await ann.publish({ tagList: ['kept'] });
    for (const change of [{ title: 'Mine' }, { tagList: [] }, { body: draft.body }, {}]) {
      expect(await bo.put(path, { article: change })).toEqual(refusal(403, about('Article')));
    }
    expect(await bo.delete(path)).toEqual(refusal(403, about('Article')));
    expect((await guest.get(path)).body).toEqual({ article });
  });

  test('deleting one takes its comments, favorites and unused tags along', async () => {
    const [ann, bo] = [await register(), await register()];
    const [shared, own] = [unique('shared'), unique('own')];
    const { path } = await ann.publish({ tagList: [shared, own] });
    await ann.publish({ tagList: [shared] });
    const { id } = (await bo.post(`${path}/comments`, { comment: { body: 'Nice' } })).body.comment;
    await bo.post(`${path}/favorite`);
    const tags = async () => (await guest.get('/tags')).body.tags.filter((tag: string) => [shared, own].includes(tag));
    expect(await tags()).toEqual([own, shared]);

    expect(await ann.delete(path)).toEqual({ status: 204 });
    expect((await guest.get(path)).status).toBe(404);
    expect(await sqlAt(url, 'SELECT FROM comments WHERE id = $1', [id])).toEqual([]);
    expect(await listed(`/articles?favorited=${bo.username}`)).toEqual([[], 0]);
    expect(await tags()).toEqual([shared]);
  });

  test.each([
    'GET ',
    'PUT ',
    'DELETE ',
    'POST /favorite',
    'DELETE /favorite',
    'GET /comments',
    'POST /comments',
    'DELETE /comments/1',
  ])('%s of an unknown slug is a 404', async (route) => {
    const [method, rest] = route.split(' ');
    const body = method === 'GET' ? undefined : { article: draft, comment: { body: 'Hello' } };
    expect(await (await register()).send(method, `/articles/none${rest}`, body)).toEqual(refusal(404, about('')));
  });

  test('anyone favorites one, once, without changing it', async () => {
    const [ann, bo] = [await register(), await register()];
    const { path, ...article } = await ann.publish();
    const state = (favorited: boolean, favoritesCount: number) => ({
      status: 200,
      body: { article: { ...article, favorited, favoritesCount } },
    });
    const twice = await Promise.all([bo.post(`${path}/favorite`), bo.post(`${path}/favorite`)]);
    expect(twice).toEqual([state(true, 1), state(true, 1)]);
    expect([await bo.get(path), await ann.get(path)]).toEqual([state(true, 1), state(false, 1)]);
    expect(await ann.post(`${path}/favorite`)).toEqual(state(true, 2));
    expect(await guest.get(path)).toEqual(state(false, 2));
    expect(await bo.delete(`${path}/favorite`)).toEqual(state(false, 1));
    expect(await bo.delete(`${path}/favorite`)).toEqual(state(false, 1));
  });
});

describe('lists', () => {
  test('filters combine, and leave each article all of its tags and favorites', async () => {
    const [ann, bo] = [await register(), await register()];
    const tag = unique('tag,');
    const first = await ann.publish({ title: 'A', tagList: [tag, 'z'] });
    await ann.publish({ title: 'B' });
    await bo.publish({ title: 'C', tagList: [tag] });
    await Promise.all([ann, bo].map((fan) => fan.post(`${first.path}/favorite`)));

    expect(await listed(`/articles?author=${ann.username}`)).toEqual([['B', 'A'], 2]);
    expect(await listed(`/articles?tag=${tag}`)).toEqual([['C', 'A'], 2]);
    expect(await listed(`/articles?tag=${tag}&author=${bo.username}`)).toEqual([['C'], 1]);
    for (const filter of ['tag', 'author', 'favorited']) expect(await listed(`/articles?${filter}=-`)).toEqual([[], 0]);
    const { path, body, ...preview } = first;
    expect((await bo.get(`/articles?favorited=${bo.username}&tag=${tag}`)).body).toEqual({
      articles: [{ ...preview, favorited: true, favoritesCount: 2 }],
      articlesCount: 1,
    });
  });

  test('the feed has the followed authors, newest first, 20 to a page, in at most two statements', async () => {
    const [ann, bo, cy, di] = [await register(), await register(), await register(), await register()];
    expect(await listed('/articles/feed', ann)).toEqual([[], 0]);
    const titles: string[] = [];
    for (let at = 0; at < 23; at++) {
      titles.unshift((await [bo, cy][at % 2].publish({ title: `No. ${at}`, tagList: ['x', 'y'] })).title);
    }
    for (const author of [bo, cy]) await ann.post(`/profiles/${author.username}/follow`);
    expect(await listed('/articles?limit=2')).toEqual([titles.slice(0, 2), expect.any(Number)]);
    for (const other of [ann, di]) await other.publish();

    expect(await listed('/articles/feed', ann)).toEqual([titles.slice(0, 20), 23]);
    expect(await listed('/articles/feed?limit=2&offset=3', ann)).toEqual([titles.slice(3, 5), 23]);
    expect(await listed('/articles/feed?limit=500&offset=0', ann)).toEqual([titles, 23]);
    expect(await listed('/articles/feed?offset=99', ann)).toEqual([[], 23]);
    expect(await listed(`/articles?author=${bo.username}&offset=11`)).toEqual([['No. 0'], 12]);
    expect((await ann.get('/articles/feed')).body.articles[0].author.following).toBe(true);
    expect(await countQueries(app.get(Orm), () => ann.get('/articles/feed'))).toBe(2);
  });

  test.each(['limit=0', 'limit=x', 'limit=1.5', 'offset=-1', 'offset=x', 'tag=%00'])('%s is a 422', async (query) => {
    expect(await guest.get(`/articles?${query}`)).toEqual(refusal(422, about(query.split('=')[0])));
  });
});

describe('comments', () => {
  test('anyone adds one, and they are listed newest first with their authors', async () => {
    const [ann, bo] = [await register(), await register()];
    const path = `${(await ann.publish()).path}/comments`;
    expect(await guest.get(path)).toEqual({ status: 200, body: { comments: [] } });
    const first = await bo.post(path, { comment: { body: 'First' } });
    expect(first).toMatchObject({
      status: 200,
      body: { comment: { body: 'First', author: { username: bo.username } } },
    });
    const second = await ann.post(path, { comment: { body: 'Second' } });
    await ann.post(`${(await ann.publish()).path}/comments`, { comment: { body: 'Elsewhere' } });
    expect((await guest.get(path)).body.comments).toEqual([second.body.comment, first.body.comment]);
    await ann.post(`/profiles/${bo.username}/follow`);
    expect((await ann.get(path)).body.comments.map(({ author }: any) => author.following)).toEqual([false, true]);
    expect(await bo.post(path, { comment: { body: '' } })).toEqual(refusal(422, about('comment.body')));
  });

  test('only its author deletes one, and only under its article', async () => {
    const [ann, bo] = [await register(), await register()];
    const [{ path }, other] = [await ann.publish(), await bo.publish()];
    const { id } = (await bo.post(`${path}/comments`, { comment: { body: 'Oops' } })).body.comment;
    expect(await ann.delete(`${path}/comments/${id}`)).toEqual(refusal(403, about('Comment')));
    expect((await bo.delete(`${other.path}/comments/${id}`)).status).toBe(404);
    expect(await bo.delete(`${path}/comments/${id}`)).toEqual({ status: 204 });
    expect((await bo.delete(`${path}/comments/${id}`)).status).toBe(404);
    expect((await guest.get(`${path}/comments`)).body.comments).toEqual([]);
  });

  test('an id or a slug that no column could hold is a 422', async () => {
    const ann = await register();
    const { path } = await ann.publish();
    for (const id of ['x', '1.5', '99999999999']) expect((await ann.delete(`${path}/comments/${id}`)).status).toBe(422);
    expect((await guest.get('/articles/%00/comments')).status).toBe(422);
  });
});

test.skipIf(!specification)('every operation of ../shared/data/realworld/openapi.yml answers as it says', async () => {
  succeeded.clear();
  const ann = await register();
  const { path } = await ann.publish();
  const profile = `/profiles/${(await register()).username}`;
  await login(ann.email, password);
  await ann.put('/user', { user: { bio: 'Hello' } });
  await ann.put(path, { article: draft });
  const { id } = (await ann.post(`${path}/comments`, { comment: { body: 'Hello' } })).body.comment;
  for (const link of [`${profile}/follow`, `${path}/favorite`]) await ann.post(link);
  for (const read of ['/user', profile, '/articles', '/articles/feed', path, `${path}/comments`, '/tags']) {
    await ann.get(read);
  }
  for (const one of [`${profile}/follow`, `${path}/favorite`, `${path}/comments/${id}`, path]) await ann.delete(one);
  const operations = Object.values<object>(specification.paths).flatMap((methods) => Object.values(methods));
  expect([...succeeded].sort()).toEqual(operations.map(({ operationId }) => operationId).sort());
});
