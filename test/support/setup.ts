import { afterAll } from 'vitest';
import { cleanUp } from './cleanup';

// A test that forgets its url must not reach the database that DATABASE_URL names.
delete process.env.DATABASE_URL;

afterAll(cleanUp);
