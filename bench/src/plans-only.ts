// The one suite that needs none of the peers: npm --prefix bench run plans
import 'reflect-metadata';
import { plans } from './suites/plans.js';

await plans();
