// The class-transformer decorators of generated properties.
import { Exclude, TransformationType, type TransformMetadata, type TypeHelpOptions } from 'class-transformer';
import type { Class } from '../../model/markers';
import type { Property } from '../tree/node';
import { getPropertyReader, type Plain, type ReadContext, valueAt } from '../validation/property-rules';
import { addGenerated, listTransforms, runTransforms } from './transformer-storage';

/** Keeps class-transformer from walking or converting a value on its way in. The property's own reader does that. */
class Unread {}
Exclude()(Unread);

const unreadOnTheWayIn = (site?: TypeHelpOptions): typeof Unread =>
  ((site?.newObject as object | undefined)?.constructor === Object ? undefined : Unread)!;

export function addTransforms(
  type: Class,
  property: Property,
  read: (options: ReadContext['options']) => ReadContext,
): void {
  const { name, key, field, inbound, outbound } = property;
  const transform: TransformMetadata['transformFn'] = ({ value, obj, type: direction, options }) => {
    if (direction === TransformationType.CLASS_TO_PLAIN) {
      if (value === undefined || value === null) return value as unknown;
      return runTransforms(listTransforms(field, 'outbound'), 'outbound', value, obj as object, options);
    }
    const given = valueAt(obj as Plain, direction === TransformationType.PLAIN_TO_CLASS ? key : name);
    return given === undefined ? undefined : getPropertyReader(property)(given, obj as Plain, read(options));
  };
  addGenerated(type, property, unreadOnTheWayIn, transform);
  if (!inbound || !outbound) Exclude({ toClassOnly: !inbound, toPlainOnly: !outbound })(type.prototype as object, name);
}
