export type { TransactionOptions } from './contract';
export type { ConnectionOptions, DriverOptions, PoolOptions, RetryOptions } from './options';
export { QUERY_CHANNEL, type QueryEvent } from './query-log';
