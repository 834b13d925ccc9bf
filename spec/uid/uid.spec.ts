import { createStore, Model } from 'rxjs-entity-store'
import * as secure from 'rxjs-entity-store/nanoid'
import * as pooled from 'rxjs-entity-store/nanoid/async'
import * as nonSecure from 'rxjs-entity-store/nanoid/non-secure'
import * as v1 from 'rxjs-entity-store/uuid/v1'
import * as v4 from 'rxjs-entity-store/uuid/v4'
import * as v7 from 'rxjs-entity-store/uuid/v7'

const uuid = (version) => new RegExp(`^[0-9a-f]{8}-[0-9a-f]{4}-${version}[0-9a-f]{3}-[0-9a-f]{4}-[0-9a-f]{12}$`)

function repoOf({ Uid, UidCast }, options?) {
  class Item extends Model {
    static entity = 'items'
    static fields() {
      return { code: this.attr(null) }
    }
    static casts() {
      return { code: options ? UidCast.withParameters(options) : UidCast }
    }
    @Uid(options) id
  }
  return createStore().repo(Item)
}

it.each([
  ['nanoid', secure, /^[\w-]{21}$/],
  ['nanoid/non-secure', nonSecure, /^[\w-]{21}$/],
  ['nanoid/async', pooled, /^[\w-]{21}$/],
  ['uuid/v1', v1, uuid(1)],
  ['uuid/v4', v4, uuid(4)],
  ['uuid/v7', v7, uuid(7)],
])('%s makes ids by cast and by decorator, and keeps given ones', (_, entry, format) => {
  const items = repoOf(entry)
  const item = items.save({ id: null })
  expect(item).toEqual({ id: expect.stringMatching(format), code: expect.stringMatching(format) })
  expect(items.save({ id: item.id })).toBe(item)
  expect(items.save({ id: 0, code: 'mine' })).toEqual({ id: 0, code: 'mine' })
})

it.each([secure, nonSecure, pooled])('takes an alphabet and a size without changing the plain cast', (entry) => {
  const format = expect.stringMatching(/^[ab]{30}$/)
  expect(repoOf(entry, { alphabet: 'ab', size: 30 }).new()).toEqual({ id: format, code: format })
  expect(repoOf(entry).new().code).toHaveLength(21)
  expect(() => entry.Uid({ size: 0 })).toThrow('0 is no size')
})

it('gives distinct strings from the async pool, through bursts that empty it', async () => {
  const items = repoOf(pooled)
  for (let burst = 0; burst < 3; burst++) {
    items.save(Array.from({ length: 1000 }, () => ({})))
    await new Promise((resolve) => setTimeout(resolve, 5))
  }
  expect(items.where('id', (id) => typeof id === 'string').count()).toBe(3000)
})
