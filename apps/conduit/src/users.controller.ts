import { Controller, Delete, Get, HttpCode, HttpException, Param, Post, Put } from '@nestjs/common';
import { JwtService } from '@nestjs/jwt';
import { hash, verify } from '@node-rs/argon2';
import { DtoBody, InjectRepository, type Loaded, Repository, Returns } from 'nestjs-heirloom';
import { Auth, Me } from './auth';
import { Login, NewUser, ProfileView, UpdateUser, UserView } from './dtos';
import { User } from './models';

@Controller('api')
export class UsersController {
  constructor(
    @InjectRepository(User) private readonly users: Repository<User>,
    private readonly jwt: JwtService,
  ) {}

  @Post('users')
  @Auth('none')
  @Returns({ user: UserView })
  async register(@DtoBody({ user: NewUser }) body: { user: NewUser }) {
    return this.signIn(await this.users.insert(body.user));
  }

  @Post('users/login')
  @HttpCode(200)
  @Auth('none')
  @Returns({ user: UserView })
  async login(@DtoBody({ user: Login }) body: { user: Login }) {
    const user = await this.users.findOne({ where: { email: body.user.email }, select: ['*', 'password'] });
    if (user && (await verify(user.password, body.user.password))) return this.signIn(user);
    if (!user) await hash(body.user.password); // An unknown email takes as long as a wrong password.
    throw new HttpException('email or password is invalid', 401);
  }

  @Get('user')
  @Returns({ user: UserView })
  async current(@Me() me: string) {
    return this.signIn(await this.users.get(me));
  }

  @Put('user')
  @Returns({ user: UserView })
  async update(@Me() me: string, @DtoBody({ user: UpdateUser }) body: { user: UpdateUser }) {
    if (Object.keys(body.user).length === 0) throw new HttpException('user must have at least one field', 422);
    return this.signIn(await this.users.update(me, body.user));
  }

  @Get('profiles/:username')
  @Auth('optional')
  @Returns({ profile: ProfileView })
  async profile(@Param('username') username: string) {
    return { profile: await this.users.findOneOrFail({ where: { username }, as: ProfileView }) };
  }

  @Post('profiles/:username/follow')
  @HttpCode(200)
  @Returns({ profile: ProfileView })
  async follow(@Me() me: string, @Param('username') username: string) {
    await this.users.related(me, 'follows').add(await this.users.findOneOrFail({ where: { username } }));
    return this.profile(username);
  }

  @Delete('profiles/:username/follow')
  @Returns({ profile: ProfileView })
  async unfollow(@Me() me: string, @Param('username') username: string) {
    await this.users.related(me, 'follows').remove(await this.users.findOneOrFail({ where: { username } }));
    return this.profile(username);
  }

  private signIn(user: Loaded<User>) {
    return { user: { ...user, token: this.jwt.sign({ id: user.id }) } };
  }
}
