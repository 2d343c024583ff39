import 'reflect-metadata';

export * from './errors';
export * from './model';
export * from './scanner';
export * from './connection';
export * from './query';
export * from './dto';
export * from './schema';
export * from './repository';
export * from './orm';
export * from './nest';
