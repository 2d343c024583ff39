import { Category, Item } from './catalog/catalog.models';
import { Bus, Person, Truck } from './fleet/fleet.models';
import { CardPayment, Payment, TransferPayment } from './payments/payments.models';
import { User } from './users/users.models';

export const models = [Category, Item, User, Person, Truck, Bus, Payment, CardPayment, TransferPayment];
