import { Logger } from '@nestjs/common';
import { NestFactory } from '@nestjs/core';
import { AppModule } from './app.module';
import { serveDocs } from './swagger';

async function main() {
  const app = await NestFactory.create(AppModule);
  app.enableShutdownHooks();
  serveDocs(app);
  const port = process.env.PORT ?? 3000;
  await app.listen(port);
  Logger.log(`Swagger UI is at http://localhost:${port}/docs`, 'Demo');
}

void main();
