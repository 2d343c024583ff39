// Serves one app on a free loopback port, and tells its parent which.
import 'reflect-metadata';
import { NestFactory } from '@nestjs/core';
import { FastifyAdapter } from '@nestjs/platform-fastify';

const [name, platform] = process.argv.slice(2);
const { AppModule } = await import(`./${name}-app.js`);
const options = { logger: ['error' as const] };
const app = await (platform === 'Fastify'
  ? NestFactory.create(AppModule, new FastifyAdapter(), options)
  : NestFactory.create(AppModule, options));
await app.listen(0, '127.0.0.1');
process.on('disconnect', () => process.exit());
process.send!(await app.getUrl());
