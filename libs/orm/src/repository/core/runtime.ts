import type { Call, Connection, Result, RowListener } from '../../connection/contract';
import type { Catalog, ColumnField, ModelInfo } from '../../metadata/catalog';
import type { Class } from '../../model/markers';
import { isContextSlot, type Sql, type Text } from '../../query/ast/parameters';
import { PlanCache } from '../../query/sql/plan-cache';
import { Events } from './events';
import type { Keyring } from './keyring';
import type { RequestContext } from './request-context';

/** What the repositories of one connection share. */
export class Runtime {
  readonly events = new Events();
  private readonly caches = [false, true].map((tenant) =>
    [false, true].map((scope) => new PlanCache({ tenant, scope })),
  );

  constructor(
    readonly catalog: Catalog,
    readonly connection: Connection,
    readonly keyring: Keyring,
    readonly requestContext: RequestContext,
  ) {}

  /** The plans for the caller, with the filters that hold for it. */
  get plans(): PlanCache {
    const { tenant, scope } = this.requestContext.lifted;
    return this.caches[Number(tenant)][Number(scope)];
  }

  run(sql: Sql, texts: readonly Text[]): Promise<Result> {
    return this.connection.run(sql, this.bind(sql, texts));
  }

  /** For a statement that shares its round trip, or whose rows are used as they arrive. */
  call(sql: Sql, texts: readonly Text[], listener?: RowListener): Call {
    return { statement: sql, values: this.bind(sql, texts), listener };
  }

  /** The values of a statement's parameters. */
  bind(sql: Sql, texts: readonly Text[]): Text[] {
    const current = sql.needs && this.requestContext.resolve(sql);
    return sql.slots.map((slot) =>
      typeof slot === 'number' ? texts[slot] : isContextSlot(slot) ? (current!.get(slot) as Text) : slot,
    );
  }

  /** In a transaction or savepoint only when `needed`: one statement is atomic by itself. */
  atomically<T>(needed: boolean, work: () => Promise<T>): Promise<T> {
    return needed ? this.connection.transaction(work) : work();
  }

  /** Every write of a column's value goes through here. */
  encode(field: ColumnField, value: unknown): string {
    const text = field.type.encode(value);
    return field.options.encrypt ? this.keyring.encrypt(text) : text;
  }

  /** Absent where the text is the value. */
  decoder(field: ColumnField): ((text: string) => unknown) | undefined {
    const { decode } = field.type;
    if (!field.options.encrypt) return decode;
    return (stored) => {
      const text = this.keyring.decrypt(stored, field);
      return decode ? decode(text) : text;
    };
  }
}

/** One model on one connection. */
export interface Context {
  readonly runtime: Runtime;
  readonly model: ModelInfo;
}

/** The model of an instance of a scanned class. */
export function findModel({ catalog }: Runtime, value: object): ModelInfo | undefined {
  const prototype = Object.getPrototypeOf(value) as object | null;
  return prototype === Object.prototype || prototype === null
    ? undefined
    : catalog.find(prototype.constructor as Class);
}
