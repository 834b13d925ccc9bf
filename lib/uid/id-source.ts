import { uidAttribute } from '../model/attribute.js'
import { IdCast } from '../model/casts.js'
import type { CastClass } from '../model/casts.js'
import { decorator } from '../model/declarations.js'
import type { FieldDecorator } from '../model/declarations.js'

/** A cast that gives its field an id wherever none was given. */
export type UidCastClass<Options> = CastClass & {
  /** A variant with its own options. The cast itself is left as it is. */
  withParameters(options?: Options): UidCastClass<Options>
}

/** The cast for one way of making ids. `generator` checks the options, once for each field. */
export function uidCast<Options>(
  generator: (options?: Options) => () => string,
  options?: Options,
): UidCastClass<Options> {
  const generate = generator(options)
  return Object.assign<CastClass, Pick<UidCastClass<Options>, 'withParameters'>>(
    class UidCast extends IdCast {
      generate(): string {
        return generate()
      }
    },
    { withParameters: (own) => uidCast(generator, own) },
  )
}

export function uidDecorator(cast: CastClass): FieldDecorator {
  return decorator({ field: () => uidAttribute(), cast: () => cast })
}
