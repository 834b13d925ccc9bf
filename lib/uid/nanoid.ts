import { customAlphabet } from 'nanoid'
import { uidFormat } from '../model/attribute.js'
import type { UidOptions } from '../model/attribute.js'
import type { FieldDecorator } from '../model/declarations.js'
import { uidCast, uidDecorator } from './id-source.js'
import type { UidCastClass } from './id-source.js'

/** Ids from the platform's secure random source. */
export const UidCast: UidCastClass<UidOptions | number> = uidCast((options) => {
  const { alphabet, size } = uidFormat(options)
  return customAlphabet(alphabet, size)
})

/** Declares an id field that gets a nanoid when no id is given. */
export function Uid(options?: UidOptions | number): FieldDecorator {
  return uidDecorator(UidCast.withParameters(options))
}
