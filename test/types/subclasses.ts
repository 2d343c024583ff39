import {
  Column,
  CreateDto,
  Dto,
  ForSubclass,
  Increment,
  ManyToMany,
  ManyToOne,
  Model,
  Paged,
  ResponseDto,
  Scoped,
  Subclasses,
  UpdateDto,
} from 'nestjs-heirloom';
import type {
  Generated,
  Input,
  Loaded,
  Managed,
  Many,
  Patch,
  Ref,
  RelationTree,
  Repository,
  VariantOf,
} from 'nestjs-heirloom';
import { typeOf } from './expect';
import { Asset, assets, Item, items, Laptop, Tag, User } from './shop';

@Model({ inheritance: 'joined', abstract: true })
export abstract class Payment {
  @Column('integer', { primaryKey: true }) id!: Generated<number>;
  @Column('integer') amount!: number;
  declare type: Managed<string>;
  declare [Subclasses]?: Card | Wire;
}

@Model()
export class Card extends Payment {
  declare type: Managed<'Card'>;
  @Column('string') digits!: string;
}

@Model({ discriminatorValue: 'wire' })
export class Wire extends Payment {
  declare type: Managed<'wire'>;
  @Column('string') iban!: string;
  @ManyToOne(() => User, { nullable: true }) approver!: Ref<User> | null;
}

@Model()
export class Receipt {
  @Column('integer', { primaryKey: true }) id!: Generated<number>;
  @ManyToOne(() => Payment) payment!: Ref<Payment>;
  @ManyToMany(() => Asset) assets!: Many<Asset>;
}

// A concrete root, another name for the discriminator, plain literals, and a third level.
@Model({ inheritance: 'single-table', discriminator: 'kind' })
export class Animal {
  @Column('integer', { primaryKey: true }) id!: Generated<number>;
  declare kind: 'Animal' | 'Dog' | 'Puppy';
  declare [Subclasses]?: Animal | Dog | Puppy;
}
@Model()
export class Dog extends Animal {
  declare kind: 'Dog' | 'Puppy';
  @Column('string') breed!: string;
  @ManyToMany(() => Tag) tags!: Many<Tag>;
}
@Model()
export class Puppy extends Dog {
  declare kind: 'Puppy';
  @Column('integer') weeks!: number;
}

declare const payments: Repository<Payment>;
declare const cards: Repository<Card>;
declare const receipts: Repository<Receipt>;
declare const animals: Repository<Animal>;
declare const puppies: Repository<Puppy>;

export async function inputs() {
  await payments.insert({ type: 'Card', amount: 1, digits: '1' });
  await payments.insert([{ type: 'wire', amount: 1, iban: 'a' }, new Card()]);
  await payments.save(payments.create({ type: 'Card', amount: 1, digits: '1' }));
  await cards.insert({ amount: 1, digits: '1' });
  await receipts.insert({ payment: { type: 'Card', amount: 1, digits: '1' } });
  await payments.getOrCreate({ amount: 1 }, { type: 'Card', digits: '1' });
  await payments.update(1, { digits: '2', amount: Increment() });
  await payments.upsert({ id: 1, type: 'Card', digits: '2', amount: Increment() });
  await animals.insert([{}, { kind: 'Dog', breed: 'a' }, { kind: 'Puppy', breed: 'a', weeks: 1 }]);
  await puppies.insert({ breed: 'a', weeks: 1 });
  await animals.related(1, 'tags').add('a');
  // @ts-expect-error the root is not among the classes
  await payments.insert({ amount: 1 });
  // @ts-expect-error the class must be named
  await payments.insert({ amount: 1, digits: '1' });
  // @ts-expect-error a card needs its digits
  await payments.insert({ type: 'Card', amount: 1 });
  // @ts-expect-error a field of another class
  await payments.insert({ type: 'Card', amount: 1, digits: '1', iban: 'a' });
  // @ts-expect-error no such class
  await payments.insert({ type: 'Cash', amount: 1 });
  // @ts-expect-error a nested card needs its digits
  await receipts.insert({ payment: { type: 'Card', amount: 1 } });
  // @ts-expect-error a puppy needs its weeks
  await animals.insert({ kind: 'Puppy', breed: 'a' });
  // @ts-expect-error misspelt
  await payments.update(1, { digts: '2' });
  const input: Input<Payment> = { type: 'Card', amount: 1, digits: '1' };
  const patch: Patch<Payment> = { iban: 'a' };
  return (same: Input<Payment>, change: Patch<Payment>) => ({ input, patch, same, change });
}

export async function conversions() {
  typeOf((await payments.convert(1, Wire, { iban: 'a', amount: 2 })).iban).is<string>();
  typeOf((await cards.convert(1, Wire, { iban: 'a' }, { relations: ['approver'] })).approver!.email).is<string>();
  await puppies.convert(1, Dog);
  // @ts-expect-error a wire needs its iban
  await payments.convert(1, Wire, {});
  // @ts-expect-error also without fields
  await payments.convert(1, Wire);
  // @ts-expect-error a field of the old class
  await cards.convert(1, Wire, { iban: 'a', digits: '1' });
}

export async function results() {
  const payment = await payments.get(1, { relations: ['approver'] });
  if (payment.type === 'Card') typeOf(payment.digits).is<string>();
  else typeOf(payment.approver!.email).is<string>();
  if (payment instanceof Wire) typeOf(payment.approver!.email).is<string>();
  // @ts-expect-error not every payment has it
  void payment.digits;
  await payments.save(payment);
  await payments.delete(payment);

  const receipt = await receipts.get(1, { relations: ['payment.approver'] });
  if (receipt.payment.type === 'wire') typeOf(receipt.payment.approver!.email).is<string>();
  const loaded = await payments.load(await payments.get(1), ['approver']);
  if (loaded.type === 'wire') typeOf(loaded.approver!.email).is<string>();
  const some = await payments.get(1, { select: ['type', 'digits'] });
  if (some.type === 'Card') typeOf(some).has<'id' | 'type' | 'digits'>();
  typeOf(await cards.get(1)).has<'id' | 'amount' | 'type' | 'digits'>();

  const animal = await animals.get(1);
  if (animal.kind === 'Puppy') typeOf(animal.weeks).is<number>();
  // @ts-expect-error the list was not loaded
  if (animal.kind === 'Dog') void animal.tags;
  const full = await animals.get(1, { relations: ['tags'] });
  if (full instanceof Dog) typeOf(full.breed).is<string>();
  else typeOf(full.kind).is<'Animal'>();
  const whole: Payment = payment;
  return { payment, receipt, loaded, some, animal, whole };
}

export class NewPayment extends CreateDto(Payment) {
  note?: string;
}
export class PaymentView extends ResponseDto(Payment) {}
export class PaymentDto extends Dto(Payment) {}
export class PaymentPage extends Paged(PaymentView) {}
export class ChangePayment extends UpdateDto(Payment) {}
export class NewReceipt extends CreateDto(Receipt, { pick: { payment: true } }) {}
export class ReceiptView extends ResponseDto(Receipt, { pick: { payment: true } }) {}
export class NewPuppy extends CreateDto(Puppy) {}
export class NewAsset extends CreateDto(Asset) {}
export const NewAnimal = CreateDto(Animal);

export async function dtos(
  body: NewPayment,
  change: ChangePayment,
  receipt: NewReceipt,
  animal: InstanceType<typeof NewAnimal>,
) {
  typeOf(body.type).is<'Card' | 'wire'>();
  typeOf(body.digits).is<string | undefined>();
  const narrowed = body as VariantOf<NewPayment>;
  if (narrowed.type === 'Card') typeOf([narrowed.digits, narrowed.note!]).is<string[]>();
  if (animal.kind === 'Dog') typeOf(animal.breed).is<string>();
  await payments.insert(body);
  await payments.insert([body, { ...body, amount: 2 }]);
  await payments.update(1, change);
  await receipts.insert(receipt);
  await animals.insert(animal);
  // @ts-expect-error the amount is a number
  await payments.insert({ ...body, amount: 'a' });

  const view = await payments.get(1, { as: PaymentView });
  if (view.type === 'Card') typeOf(view.digits).is<string>();
  const both = await payments.get(1, { as: PaymentDto });
  if (both.type === 'wire') typeOf(both.iban).is<string>();
  const { payment } = await receipts.get(1, { as: ReceiptView });
  if (payment.type === 'wire') typeOf(payment.iban).is<string>();
  const returned: PaymentView[] = [view, await payments.get(1)];
  typeOf(new NewPuppy()).has<'breed' | 'weeks'>();
  typeOf(new (ResponseDto(Payment, { pick: ['amount'] }))()).has<'amount'>();
  return { view, both, payment, returned, narrowed };
}

export const holders = { ...ForSubclass(Laptop, { holder: true }) };

export async function withoutTheList(body: NewAsset) {
  await assets.insert({ type: 'Laptop', label: 'a', ram: 8 });
  await assets.insert([{ label: 'a' }, { type: 'Laptop', label: 'a', ram: 8 }]);
  await assets.save(assets.create({ type: 'Laptop', label: 'a', ram: 8 }));
  await assets.upsert({ type: 'Laptop', id: 1, ram: 8 });
  // @ts-expect-error without a class, the root's fields are all there is
  await assets.insert({ label: 'a', ram: 8 });
  // @ts-expect-error the root's fields are still checked
  await assets.insert({ type: 'Laptop', ram: 8 });
  typeOf(body.type).is<string | undefined>();
  await assets.insert(body);

  const asset = await assets.get(1, { relations: holders });
  if (asset instanceof Laptop) typeOf(asset.holder!.email).is<string>();
  const receipt = await receipts.get(1, { relations: { assets: { ...ForSubclass(Laptop, { holder: true }) } } });
  const [nested] = receipt.assets;
  if (nested instanceof Laptop) typeOf(nested.holder!.email).is<string>();
  const unloaded = await assets.get(1);
  // @ts-expect-error only the key is there
  if (unloaded instanceof Laptop) void unloaded.holder!.name;
  const dog = await animals.get(1, {
    relations: ForSubclass(Dog, { tags: Scoped({ where: { label: 'a' }, select: ['label'] }) }),
  });
  if (dog.kind === 'Dog') typeOf(dog.tags[0].label).is<string>();
  const tree: RelationTree<Asset> = ForSubclass(Laptop, { holder: true });
  return { asset, receipt, tree };
}

export async function others(item: Loaded<Item, 'tags' | 'category'>, some: Loaded<Item, undefined, 'name' | 'stock'>) {
  typeOf([item.tags[0].label, item.category.name]).is<string[]>();
  typeOf([some.name.length, some.stock]).is<number[]>();
  await items.upsert({ id: 1, stock: Increment(2) });
  await items.upsert([{ id: 1, name: 'a' }]).then(([first]) => typeOf(first.name).is<string>());
  // @ts-expect-error misspelt
  await items.upsert({ id: 1, stok: 1 });
}
