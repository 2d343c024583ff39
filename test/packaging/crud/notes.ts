import { Controller, Module } from '@nestjs/common';
import { NestFactory } from '@nestjs/core';
import { Column, CreateDto, CrudController, Model, OrmModule, QueryDto, ResponseDto, UpdateDto } from 'nestjs-heirloom';
import type { Generated, Managed } from 'nestjs-heirloom';

@Model({ tenant: 'org' })
class Note {
  @Column('integer', { primaryKey: true }) id!: Generated<number>;
  @Column('string') org!: Managed<string>;
  @Column('string') text!: string;
  @Column('integer', { version: true }) version!: Managed<number>;
}

@Controller('notes')
class NotesController extends CrudController(Note, {
  response: ResponseDto(Note, { pick: ['id', 'text'] }),
  list: QueryDto(Note, { filter: ['text'] }),
  create: CreateDto(Note),
  update: UpdateDto(Note),
  delete: true,
}) {}

@Module({
  imports: [
    OrmModule.forRoot({
      models: [Note],
      synchronize: true,
      context: ({ headers }) => ({ tenant: headers['x-tenant'] }),
    }),
  ],
  controllers: [NotesController],
})
class NotesModule {}

void NestFactory.create(NotesModule).then((app) => app.listen(process.env.PORT!, '127.0.0.1'));
