import { ChildEntity, Column, Entity, Index, ManyToOne, OneToMany, TableInheritance } from 'typeorm';
import { Identified, Stamped } from './base';

@Entity()
@TableInheritance({ column: { type: 'varchar', name: 'kind' } })
export class Payment extends Stamped {
  @Column('decimal', { precision: 10, scale: 2 }) amount!: string;
}

@Entity()
export class Bank extends Identified {
  @Column() bankName!: string;
  @OneToMany(() => Wire, (wire) => wire.bank) wires!: object[];
}

@ChildEntity()
export class Card extends Payment {
  @Index() @Column({ length: 4 }) lastDigits!: string;
  @Column({ default: 1 }) instalments!: number;
  @Column() reference!: string;
}

@ChildEntity('gift')
export class GiftCard extends Card {
  @Column({ unique: true }) serialCode!: string;
}

@ChildEntity('wire')
export class Wire extends Payment {
  @Column() reference!: string;
  @ManyToOne(() => Bank, (bank) => bank.wires) bank!: Bank;
}

@Entity()
export class Refund extends Identified {
  @ManyToOne(() => Card, { nullable: false }) card!: Card;
}
