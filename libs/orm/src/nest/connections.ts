import { Inject, Injectable } from '@nestjs/common';
import { ModulesContainer } from '@nestjs/core';
import type { OrmOptions } from '../orm/options';
import { Orm } from '../orm/orm';
import { checkLists, collectModels, type ModelList } from './model-lists';

/** The token under which each `forRoot` and `forFeature` module holds its list. */
export const MODEL_LIST = Symbol('model list');

/** The connections of one app. Nothing about them is static, so several apps can share a process. */
@Injectable()
export class Connections {
  readonly byName = new Map<string, Orm>();
  /** Resolves when every `forRoot` has its `Orm`. */
  readonly all: Promise<Orm[]>;
  private readonly lists: ModelList[];
  private readonly openings: Promise<Orm>[] = [];
  private complete!: (orms: Orm[]) => void;

  constructor(@Inject(ModulesContainer) modules: ModulesContainer) {
    this.lists = [...modules.values()].flatMap(
      (module) => (module.providers.get(MODEL_LIST)?.instance ?? []) as ModelList,
    );
    checkLists(this.lists);
    this.all = new Promise((resolve) => (this.complete = resolve));
  }

  async open(list: ModelList, options: OrmOptions): Promise<Orm> {
    try {
      const opening = Orm.open({ ...options, name: list.root, models: collectModels(list, this.lists, options) });
      this.openings.push(opening);
      return await opening;
    } catch (error) {
      // An app that fails to start gets no shutdown hook, and its other pools would keep the process alive.
      void this.close();
      throw error;
    }
  }

  /** Separate from `open`, because a test may override the provider that calls that. */
  register(name: string, orm: Orm): void {
    this.byName.set(name, orm);
    const names = this.lists.flatMap((list) => list.root ?? []);
    if (this.byName.size < names.length) return;
    this.complete(names.map((root) => this.byName.get(root)).filter((entry) => entry instanceof Orm));
  }

  async close(): Promise<void> {
    await Promise.all(this.openings.map(async (opening) => (await opening.catch(() => undefined))?.close()));
  }
}
