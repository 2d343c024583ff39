import { Body, Controller, Get, Param, Post } from '@nestjs/common';
import { InjectRepository, Repository, Returns } from 'nestjs-heirloom';
import { CreatePerson, PersonSummary, PersonView } from './fleet.dtos';
import { Person } from './fleet.models';

@Controller('persons')
export class PersonsController {
  constructor(@InjectRepository(Person) private readonly persons: Repository<Person>) {}

  @Get()
  @Returns([PersonSummary])
  list() {
    return this.persons.find({ as: PersonSummary });
  }

  @Get(':id')
  @Returns(PersonView)
  get(@Param('id') id: number) {
    return this.persons.get(id, { as: PersonView });
  }

  @Post()
  @Returns(PersonSummary)
  create(@Body() body: CreatePerson) {
    return this.persons.insert(body, { as: PersonSummary });
  }
}
