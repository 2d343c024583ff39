import './pilot';
import { Pilot } from './pilot';
import { Plane } from './plane';

export default { models: [Pilot, Plane], migrations: process.env.MIGRATIONS };
