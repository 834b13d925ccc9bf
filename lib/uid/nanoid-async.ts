import { customRandom } from 'nanoid'
import { uidFormat } from '../model/attribute.js'
import type { UidOptions } from '../model/attribute.js'
import type { FieldDecorator } from '../model/declarations.js'
import { uidCast, uidDecorator } from './id-source.js'
import type { UidCastClass } from './id-source.js'
import { pooledBytes } from './random-pool.js'

/** Ids from secure random bytes that were gathered ahead, without blocking. */
export const UidCast: UidCastClass<UidOptions | number> = uidCast((options) => {
  const { alphabet, size } = uidFormat(options)
  return customRandom(alphabet, size, pooledBytes)
})

/** Declares an id field that this entry's `UidCast` fills when no id is given. */
export function Uid(options?: UidOptions | number): FieldDecorator {
  return uidDecorator(UidCast.withParameters(options))
}
