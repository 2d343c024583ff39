import { Column, Derived, ManyToMany, ManyToOne, Model, OneToMany, PrimaryKey } from 'nestjs-heirloom';
import type { Many, Ref, Search } from 'nestjs-heirloom';

const key = (name: string) => Column('integer', { name, primaryKey: true, autoincrement: false });
const optionalText = (maxLength: number) => Column('string', { maxLength, nullable: true });
const money = () => Column('decimal', { precision: 10, scale: 2 });

class Named {
  @optionalText(120) name!: string | null;
}

class Contact {
  @Column('string', { maxLength: 20 }) lastName!: string;
  @optionalText(70) address!: string | null;
  @optionalText(40) city!: string | null;
  @optionalText(40) state!: string | null;
  @optionalText(40) country!: string | null;
  @optionalText(10) postalCode!: string | null;
  @optionalText(24) phone!: string | null;
  @optionalText(24) fax!: string | null;
}

@Model({ table: 'artist' })
export class Artist extends Named {
  @key('artist_id') id!: number;
  declare albums: Many<Album>;
  @Derived({ count: 'albums.tracks' }) trackCount!: Derived<number>;
}

@Model({ table: 'album' })
export class Album {
  @key('album_id') id!: number;
  @Column('string', { maxLength: 160 }) title!: string;
  @ManyToOne(() => Artist) artist!: Ref<Artist>;
  declare tracks: Many<Track>;
  @Derived({ sum: 'tracks.milliseconds' }) length!: Derived<number>;
  @Derived({ list: 'tracks.genre.name', order: { name: 'asc' } }) genres!: Derived<string[]>;
}

@Model({ table: 'genre' })
export class Genre extends Named {
  @key('genre_id') id!: number;
}

@Model({ table: 'media_type' })
export class MediaType extends Named {
  @key('media_type_id') id!: number;
}

@Model({ table: 'track' })
export class Track {
  @key('track_id') id!: number;
  @Column('string', { maxLength: 200 }) name!: string;
  @ManyToOne(() => Album, { nullable: true }) album!: Ref<Album> | null;
  @ManyToOne(() => MediaType) mediaType!: Ref<MediaType>;
  @ManyToOne(() => Genre, { nullable: true }) genre!: Ref<Genre> | null;
  @optionalText(220) composer!: string | null;
  @Column('integer') milliseconds!: number;
  @Column('integer', { nullable: true }) bytes!: number | null;
  @money() unitPrice!: string;
  declare playlists: Many<Playlist>;
  /** Chinook has no such column. The test that searches adds it. */
  @Column('search', { from: { name: 'A' } }) document!: Search;
}

@Model({ table: 'playlist' })
export class Playlist extends Named {
  @key('playlist_id') id!: number;
  @ManyToMany(() => Track, { through: () => PlaylistTrack }) tracks!: Many<Track>;
}

@Model({ table: 'playlist_track' })
export class PlaylistTrack {
  declare [PrimaryKey]?: 'playlist' | 'track';
  @ManyToOne(() => Playlist, { primaryKey: true, onDelete: 'no action', onUpdate: 'no action' })
  playlist!: Ref<Playlist>;
  @ManyToOne(() => Track, { primaryKey: true, onDelete: 'no action', onUpdate: 'no action' }) track!: Ref<Track>;
}

@Model({ table: 'employee' })
export class Employee extends Contact {
  @key('employee_id') id!: number;
  @Column('string', { maxLength: 20 }) firstName!: string;
  @optionalText(30) title!: string | null;
  @optionalText(60) email!: string | null;
  @Column('datetime', { timezone: false, precision: 6, nullable: true }) birthDate!: Date | null;
  @Column('datetime', { timezone: false, precision: 6, nullable: true }) hireDate!: Date | null;
  @ManyToOne(() => Employee, { name: 'reports_to', nullable: true }) manager!: Ref<Employee> | null;
  @OneToMany(() => Employee, 'manager') reports!: Many<Employee>;
}

@Model({ table: 'customer' })
export class Customer extends Contact {
  @key('customer_id') id!: number;
  @Column('string', { maxLength: 40 }) firstName!: string;
  @optionalText(80) company!: string | null;
  @Column('string', { maxLength: 60 }) email!: string;
  @ManyToOne(() => Employee, { nullable: true }) supportRep!: Ref<Employee> | null;
  declare invoices: Many<Invoice>;
  @Derived({ sum: 'invoices.total' }) spent!: Derived<string>;
}

@Model({ table: 'invoice' })
export class Invoice {
  @key('invoice_id') id!: number;
  @ManyToOne(() => Customer) customer!: Ref<Customer>;
  @Column('datetime', { name: 'invoice_date', timezone: false, precision: 6 }) date!: Date;
  @optionalText(70) billingAddress!: string | null;
  @optionalText(40) billingCity!: string | null;
  @optionalText(40) billingState!: string | null;
  @optionalText(40) billingCountry!: string | null;
  @optionalText(10) billingPostalCode!: string | null;
  @money() total!: string;
  @OneToMany(() => InvoiceLine, 'invoice') lines!: Many<InvoiceLine>;
}

@Model({ table: 'invoice_line' })
export class InvoiceLine {
  @key('invoice_line_id') id!: number;
  @ManyToOne(() => Invoice) invoice!: Ref<Invoice>;
  @ManyToOne(() => Track) track!: Ref<Track>;
  @money() unitPrice!: string;
  @Column('integer') quantity!: number;
}

export const models = [
  Artist,
  Album,
  Genre,
  MediaType,
  Track,
  Playlist,
  PlaylistTrack,
  Employee,
  Customer,
  Invoice,
  InvoiceLine,
];
