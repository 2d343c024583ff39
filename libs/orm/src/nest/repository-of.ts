import type { Class } from '../model/markers';
import { Repository } from '../repository/repository';
import { InjectRepository } from './tokens';

const MODEL = Symbol('model');
const BASE = Symbol('base repository');

/**
 * The base class of a repository with methods of its own. Give the subclass to `OrmModule.forFeature` and inject it by
 * its class. It may have a constructor that injects other providers.
 *
 * @example
 * ```ts
 * @Injectable()
 * class Items extends RepositoryOf(Item) {
 *   soldOut() {
 *     return this.find({ where: { stock: 0 } });
 *   }
 * }
 * ```
 */
export function RepositoryOf<T extends object>(model: Class<T>): new () => Repository<T> {
  class CustomRepository extends Repository<T> {
    static readonly [MODEL] = model;

    set [BASE](base: Repository<T>) {
      this.context = base.context;
    }
  }
  InjectRepository(model)(CustomRepository.prototype, BASE);
  return CustomRepository;
}

export function findRepositoryModel(entry: unknown): Class | undefined {
  return (entry as { [MODEL]?: Class } | undefined)?.[MODEL];
}
