// Prints the milliseconds from declaring 500 models of ten fields, each with three DTOs, to a started Nest app.
import { Module } from '@nestjs/common';
import { NestFactory } from '@nestjs/core';
import { Column, CreateDto, ManyToOne, Model, OrmModule, ResponseDto, UpdateDto } from './heirloom.js';

const started = performance.now();
const models: (new () => { id: number })[] = [];
for (let index = 0; index < 500; index++) {
  class Row {
    @Column('integer', { primaryKey: true }) id!: number;
    @Column('string', { maxLength: 100, unique: true }) name!: string;
    @Column('text', { nullable: true }) notes!: string | null;
    @Column('integer', { min: 0 }) count!: number;
    @Column('decimal', { precision: 10, scale: 2 }) price!: string;
    @Column('boolean') active!: boolean;
    @Column('datetime') createdAt!: Date;
    @Column('enum', { values: ['new', 'old'] }) state!: 'new' | 'old';
    @Column('uuid') reference!: string;
    // eslint-disable-next-line @typescript-eslint/no-explicit-any -- the target is chosen at run time
    @ManyToOne(() => models[index >> 1], { nullable: true }) parent!: any;
  }
  Model()(Object.defineProperty(Row, 'name', { value: `Row${index}` }));
  models.push(Row);
}
const dtos = models.map((model) => ({ create: CreateDto(model), update: UpdateDto(model), view: ResponseDto(model) }));

@Module({
  imports: [OrmModule.forRoot({ url: process.argv[2], models })],
  providers: [{ provide: 'dtos', useValue: dtos }],
})
class AppModule {}

const app = await NestFactory.createApplicationContext(AppModule, { logger: ['error'] });
console.log(performance.now() - started);
await app.close();
