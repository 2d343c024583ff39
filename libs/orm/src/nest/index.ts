export * from './crud';
export { OrmHealthIndicator, type PingOptions } from './health-indicator';
export * from './http';
export { OnModelEvent } from './model-events';
export { type OrmAsyncOptions, OrmModule, type OrmOptionsFactory } from './orm-module';
export { RepositoryOf } from './repository-of';
export { getOrmToken, getRepositoryToken, InjectOrm, InjectRepository } from './tokens';
export { Transactional, type TransactionalOptions } from './transactional';
