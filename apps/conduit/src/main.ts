import { NestFactory } from '@nestjs/core';
import { AppModule } from './app.module';

const port = process.env.PORT ?? 3000;
void NestFactory.create(AppModule, { cors: true }).then((app) => app.enableShutdownHooks().listen(port));
