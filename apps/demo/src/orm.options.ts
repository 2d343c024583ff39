import { models } from './models';

/** With no `url`, the app uses DATABASE_URL, or else the embedded database. */
export const ormOptions = { models, synchronize: true };
