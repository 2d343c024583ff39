import { Controller, Get, Query } from '@nestjs/common';
import {
  Column,
  InjectRepository,
  ManyToOne,
  Model,
  MoreThan,
  OneToMany,
  Paged,
  QueryDto,
  Repository,
  ResponseDto,
  Returns,
} from 'nestjs-heirloom';
import type { Generated, Many, Ref } from 'nestjs-heirloom';
import { countQueries } from 'nestjs-heirloom/testing';
import { beforeAll, describe, expect, it } from 'vitest';
import { outline, platforms, responseSchema, startApp, type TestApp } from './app';

@Model()
class Team {
  @Column('integer', { primaryKey: true }) id!: Generated<number>;
  @Column('integer') offset!: number;
  @OneToMany(() => Player, 'team') players!: Many<Player>;
}

@Model()
class Player {
  @Column('integer', { primaryKey: true }) id!: Generated<number>;
  @Column('string') role!: string;
  @ManyToOne(() => Team) team!: Ref<Team>;
}

class TeamView extends ResponseDto(Team, { pick: ['id', 'offset'] }) {}
class TeamQuery extends QueryDto(Team, {
  filter: ['players.role', 'offset'],
  aliases: { role: 'players.role' },
  sort: ['id'],
  paging: 'offset',
}) {}
class CursorQuery extends QueryDto(Team, { filter: ['offset'] }) {}

@Controller('teams')
class Teams {
  constructor(@InjectRepository(Team) private readonly teams: Repository<Team>) {}

  @Get()
  @Returns(Paged(TeamView, { paging: 'offset' }), { omit: ['offset'] })
  list(@Query() query: TeamQuery) {
    return this.teams.page({ query, as: TeamView });
  }
}

const idsOf = (rows: { id: number }[]) => rows.map(({ id }) => id);

describe.each(platforms)('on %s', (platform) => {
  let api: TestApp;
  let teams: Repository<Team>;

  beforeAll(async () => {
    api = await startApp({ models: [Team, Player], platform, controllers: [Teams] });
    teams = api.orm.repository(Team);
    const players = [{ role: 'back' }, { role: 'back' }, { role: 'back' }];
    await teams.insert([{ offset: 0, players }, { offset: 0 }, { offset: 0 }, { offset: 1 }, { offset: 1 }]);
  });

  it.each([
    ['', [1, 2, 3, 4, 5], 5],
    ['limit=2&offset=1', [2, 3], 5],
    ['limit=2&offset=4', [5], 5],
    ['limit=2&offset=1&sort=-id', [4, 3], 5],
    ['offset=5', [], 5],
    ['offset=2147483647', [], 5],
    ['offset[eq]=1&offset=1', [5], 2],
    ['players.role=back&limit=1', [1], 1],
    ['role=back&offset=3', [], 1],
    ['role[in]=none', [], 0],
  ])('?%s gives its rows and the true total', async (query, ids, total) => {
    expect((await api.get(`/teams?${query}`)).body).toEqual({ items: ids.map((id) => ({ id })), total });
  });

  it.each(['offset=-1', 'offset=1.5', 'offset=', 'offset=2147483648', 'offset=1&offset=2', 'cursor=a'])(
    'refuses ?%s',
    async (query) => {
      expect((await api.get(`/teams?${query}`)).body).toMatchObject({
        statusCode: 400,
        message: [expect.stringMatching(/^(offset|cursor) /)],
      });
    },
  );

  it('documents the offset, the aliases and the total', () => {
    const names = api.document.paths['/teams'].get.parameters.map(({ name }: any) => name);
    expect(names).toEqual(expect.arrayContaining(['offset', 'limit', 'role', 'offset[eq]']));
    expect(names).not.toContain('cursor');
    expect(outline(api.document, responseSchema(api.document, '/teams', 'get'))).toBe('items[{id}], total');
  });

  it('counts with one more statement, whether or not the page is full', async () => {
    const pageOf = (limit: number) =>
      countQueries(api.orm, () => teams.page({ query: Object.assign(new TeamQuery(), { limit }) }));
    expect([await pageOf(2), await pageOf(9)]).toEqual([2, 2]);
  });

  it('gives find, count and findAndCount the same rows', async () => {
    const options = { query: Object.assign(new TeamQuery(), { limit: 2, offset: 1 }), where: { id: MoreThan(1) } };
    const [rows, total] = await teams.findAndCount(options);
    expect([idsOf(rows), total]).toEqual([[3, 4], 4]);
    expect([idsOf(await teams.find(options)), await teams.count(options)]).toEqual([[3, 4], 4]);
    await expect(teams.page({ ...options, cursor: 'a' })).rejects.toThrow(/no cursor beside/);

    const query = Object.assign(new CursorQuery(), { limit: 2, offset: 0 });
    query.cursor = (await teams.page({ query })).nextCursor!;
    const [after, all] = await teams.findAndCount({ query });
    expect([idsOf(after), all, idsOf(await teams.find({ query }))]).toEqual([[3], 3, [3]]);
  });
});

it('refuses options that cannot work', () => {
  expect(() => QueryDto(Team, { paging: 'pages' as never })).toThrow("paging must be 'cursor' or 'offset'");
  expect(() => Paged(TeamView, { pagin: 'offset' } as never)).toThrow(/paging/);
  expect(() => new (QueryDto(Team, { filter: ['id'], aliases: { id: 'offset' } }))()).toThrow(
    /both a filter and an alias/,
  );
  expect(() => new (QueryDto(Team, { aliases: { role: 'player.role' as never } }))()).toThrow(
    /aliases names "player.role"/,
  );
});
