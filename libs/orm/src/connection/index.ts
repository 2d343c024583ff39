export type { QueryEvent, TransactionOptions } from './contract';
export type { ConnectionOptions, DriverOptions, PoolOptions, RetryOptions } from './options';
export { QUERY_CHANNEL } from './query-log';
