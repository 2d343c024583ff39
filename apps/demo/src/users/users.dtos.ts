import { NotContains } from 'class-validator';
import { CreateDto, ResponseDto, UpdateDto } from 'nestjs-heirloom';
import { User } from './users.models';

export class CreateUser extends CreateDto(User, { omit: ['role'] }) {
  /** A validator here adds to the column's rules. */
  @NotContains('12345678')
  declare password: string;
}

export class UpdateUser extends UpdateDto(User, { pick: ['email', 'name'] }) {}
export class UserView extends ResponseDto(User) {}
