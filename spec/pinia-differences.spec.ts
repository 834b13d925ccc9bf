import { createPinia, setActivePinia } from 'pinia'
import * as theirs from 'pinia-orm'
import * as theirCasts from 'pinia-orm/casts'
import * as theirDecorators from 'pinia-orm/decorators'
import * as theirHelpers from 'pinia-orm/helpers'
import * as ours from 'rxjs-entity-store'
import * as ourHelpers from 'rxjs-entity-store/helpers'
import { computed } from 'vue'
import { ids, record } from './support/observe'

// Each case is a difference that docs/migrating.md lists: one program, and what it gives with each library.

const pinia = {
  ...theirs,
  ...theirCasts,
  ...theirHelpers,
  NonEnumerable: theirDecorators.NonEnumerable,
  newStore() {
    setActivePinia(createPinia())
    // Pinia ORM keeps built records in a cache that all its stores share.
    theirs.useRepo(class extends theirs.Model {})['hydratedDataCache'].clear()
  },
  stored: (repo) => Object.values(repo.piniaStore().data),
}

const entityStore = {
  ...ours,
  ...ourHelpers,
  newStore: () => void ours.setActiveStore(ours.createStore()),
  stored: (repo) => [...record(ours.getActiveStore().table(repo.getModel()))[0]],
}

/** A library's exports, a short way to define a model, and a small blog. */
function kitOf(library) {
  const model = (entity, fields = (_) => ({}), statics = {}) =>
    Object.assign(
      class extends library.Model {
        static entity = entity
        static fields() {
          return { id: this.attr(null), ...fields(this) }
        }
      },
      statics,
    )
  const Phone = model('phones', (f) => ({ userId: f.attr(null) }))
  const Post = model('posts', (f) => ({ userId: f.attr(null), user: f.belongsTo(User, 'userId') }))
  const User = model('users', (f) => ({
    name: f.string(''),
    age: f.number(0),
    extra: f.attr(null),
    posts: f.hasMany(Post, 'userId'),
    phone: f.hasOne(Phone, 'userId'),
  }))
  const [users, posts, phones] = [User, Post, Phone].map((each) => library.useRepo(each))
  users.save([
    { id: 1, name: 'a', age: 30, posts: [{ id: 1 }, { id: 2 }], phone: { id: 1 } },
    { id: 2, name: 'b', age: 20, posts: [{ id: 3 }] },
    { id: 3, name: 'c', age: 20 },
  ])
  /** The repository of a model with one field, `value`. */
  const things = (field = (f) => f.attr(null), statics = {}) =>
    library.useRepo(model('things', (f) => ({ value: field(f) }), statics))
  const cast = (Cast, field?) => things(field, { casts: () => ({ value: Cast }) })
  const mutated = (mutator) => things(undefined, { mutators: () => ({ value: mutator }) })
  const hooked = (hooks) => {
    const log = []
    const statics = Object.fromEntries(hooks.split(' ').map((hook) => [hook, () => void log.push(hook)]))
    return { log, repo: things((f) => f.number(0), statics) }
  }
  return { ...library, model, things, cast, mutated, hooked, User, Post, Phone, users, posts, phones }
}

function animalsOf({ Model, useRepo, model }, declaresType) {
  const Toy = model('toys', (f) => ({ ownerId: f.attr(null), ownerType: f.attr(null) }))
  class Animal extends Model {
    static entity = 'animals'
    static types() {
      return { animal: Animal, dog: Dog }
    }
    static fields() {
      const type = this.attr(this === Animal ? 'animal' : 'dog')
      return { id: this.attr(null), toys: this.morphMany(Toy, 'ownerId', 'ownerType'), ...(declaresType && { type }) }
    }
  }
  class Dog extends Animal {
    static entity = 'dogs'
    static baseEntity = 'animals'
  }
  return { animals: useRepo(Animal), dogs: useRepo(Dog), toys: useRepo(Toy), Dog }
}

const FAILS = 'fails'

/** What a function gives, or `FAILS`. */
function outcome(work) {
  try {
    return work()
  } catch {
    return FAILS
  }
}

const failsWith = (code) => ({ failsWith: code })
const values = (...list) => list.map((value, at) => ({ id: at + 1, value }))
const userIds = (repo) => repo.all().map(({ userId }) => userId)

function differs(title, program, { there, here }) {
  const run = (library, describeError) => {
    theirs.Model.clearBootedModels()
    library.createORM()
    library.newStore()
    const kit = kitOf(library)
    try {
      return program(kit)
    } catch (error) {
      return describeError(error)
    }
  }
  it(title, () => {
    expect({
      there: run(pinia, (error) => (there === FAILS ? FAILS : error)),
      here: run(entityStore, (error) => failsWith(error.code ?? error.name)),
    }).toEqual({ there, here })
  })
}

beforeAll(() => void jest.spyOn(console, 'warn').mockImplementation(() => {}))
afterAll(() => jest.restoreAllMocks())

describe('setting up', () => {
  differs(
    'createORM returns the active store',
    (kit) => {
      const made = kit.createORM({ model: { hidden: ['age'] }, cache: false })
      const user = kit.useRepo(kit.User).save({ id: 9, age: 1 })
      return [typeof made, made === kit.getActiveStore?.(), user.age]
    },
    { there: ['function', false, undefined], here: ['object', true, undefined] },
  )

  differs(
    'a repository stays with its store',
    ({ users, newStore }) => {
      newStore()
      return ids(users.all())
    },
    { there: [], here: [1, 2, 3] },
  )

  differs(
    'a repository taken before any store binds at its first use',
    ({ useRepo, User, newStore, setActiveStore }) => {
      ;(setActiveStore ?? setActivePinia)(undefined)
      const early = useRepo(User)
      newStore()
      early.save({ id: 7 })
      const inFirst = ids(useRepo(User).all())
      newStore()
      return [inFirst, ids(early.all())]
    },
    { there: [[7], []], here: [[7], [7]] },
  )

  differs(
    'getModel gives the class',
    ({ users, User }) => [users.getModel() === User, users.getModel() instanceof User],
    { there: [false, true], here: [true, false] },
  )

  differs(
    'a namespace does not set two models apart',
    ({ model, useRepo }) => {
      useRepo(model('notes', undefined, { namespace: 'a' })).save({ id: 1 })
      return useRepo(model('notes', undefined, { namespace: 'b' })).all()
    },
    { there: [], here: failsWith('DUPLICATE_ENTITY') },
  )
})

describe('models', () => {
  differs(
    'stored records have no plain class fields or constructor assignments',
    ({ model, useRepo }) => {
      class Note extends model('notes') {
        isOpen = true
        declare mode
        constructor(...args) {
          super(...args)
          this.mode = 'view'
        }
      }
      const { isOpen, mode } = useRepo(Note).save({ id: 1 })
      return [isOpen, mode]
    },
    { there: [true, 'view'], here: [undefined, undefined] },
  )

  differs(
    'join fields must be declared',
    ({ model, things }) => {
      const Part = model('parts')
      const repo = things((f) => f.hasMany(Part, 'thingId'))
      repo.save({ id: 1, value: [{ id: 1 }] })
      return repo.with('value').first().value
    },
    { there: [], here: failsWith('BAD_DEFINITION') },
  )

  differs(
    "'set null' needs a nullable key",
    ({ model, things, useRepo }) => {
      const Part = model('parts', (f) => ({ thingId: f.number(0) }))
      const repo = things((f) => f.hasMany(Part, 'thingId').onDelete('set null'))
      repo.save({ id: 1, value: [{ id: 1 }] })
      repo.destroy(1)
      return useRepo(Part).first().thingId
    },
    { there: null, here: failsWith('BAD_DEFINITION') },
  )

  differs(
    'a default of undefined is null',
    ({ model }) => {
      const made = new (model('notes', (f) => ({ a: f.attr(undefined), b: f.attr(() => undefined) })))()
      return [made.a, made.b]
    },
    { there: [null, undefined], here: [null, null] },
  )

  differs(
    'a default of 0 is no key',
    ({ model, useRepo }) => {
      const repo = useRepo(model('notes', (f) => ({ id: f.number(0) })))
      return repo.insert({}).id
    },
    { there: 0, here: failsWith('MISSING_KEY') },
  )

  differs(
    'an undeclared type field shows',
    (kit) => {
      const { animals } = animalsOf(kit, false)
      animals.save({ id: 1, type: 'dog' })
      return animals.first().type
    },
    { there: undefined, here: 'dog' },
  )

  differs(
    'make picks the subtype',
    (kit) => {
      const { animals, Dog } = animalsOf(kit, true)
      return animals.make({ type: 'dog' }) instanceof Dog
    },
    { there: false, here: true },
  )

  differs('the key always shows', ({ users }) => users.makeHidden(['id']).first().id, { there: undefined, here: 1 })

  differs(
    "a model's hidden adds to the store's",
    ({ createORM, model, useRepo }) => {
      createORM({ model: { hidden: ['a'] } })
      const Note = model('notes', (f) => ({ a: f.number(1), b: f.number(2) }), { hidden: ['b'] })
      return { ...useRepo(Note).save({ id: 1 }) }
    },
    { there: { id: 1, a: 1 }, here: { id: 1 } },
  )

  differs(
    'filters see a hidden field, and an update keeps it',
    ({ things }) => {
      const repo = things(undefined, { hidden: ['value'] })
      repo.save(values('x'))
      const found = ids(repo.where('value', 'x').get())
      repo.query().update({})
      return [found, repo.makeVisible(['value']).first().value]
    },
    { there: [[], null], here: [[1], 'x'] },
  )

  differs(
    '_meta counts milliseconds',
    ({ things }) => {
      const repo = things(undefined, { config: { withMeta: true } })
      repo.save({ id: 1 })
      return Math.round(Date.now() / repo.withMeta().first()._meta.createdAt)
    },
    { there: 1000, here: 1 },
  )
})

describe('values', () => {
  differs(
    'a wrong type or a null is cast',
    ({ users }) => {
      const { name, age } = users.save({ id: 9, name: null, age: '7' })
      return [name, age, users.save({ id: 8, age: '' }).age]
    },
    { there: [null, '7', ''], here: ['', 7, 0] },
  )

  differs(
    'text that is no number is an error',
    ({ cast, NumberCast }) => cast(NumberCast).save({ id: 1, value: '12px' }).value,
    { there: 12, here: failsWith('BAD_VALUE') },
  )

  differs(
    "'0' and 'false' are false in a boolean field",
    ({ things }) =>
      things((f) => f.boolean(true))
        .save(values('0', 'false'))
        .map(({ value }) => value),
    { there: ['0', 'false'], here: [false, false] },
  )

  differs(
    "'false' is false under BooleanCast",
    ({ cast, BooleanCast }) =>
      cast(BooleanCast)
        .save(values('0', 'false'))
        .map(({ value }) => value),
    { there: [false, true], here: [false, false] },
  )

  differs(
    'attr keeps a Date and a Set',
    ({ things }) =>
      things()
        .save(values(new Date(0), new Set([1])))
        .map(({ value }) => value),
    { there: ['1970-01-01T00:00:00.000Z', {}], here: [new Date(0), new Set([1])] },
  )

  differs(
    'DateCast stores a Date',
    ({ cast, DateCast, stored }) => {
      const repo = cast(DateCast)
      repo.save(values(0))
      return stored(repo)[0].value
    },
    { there: '1970-01-01T00:00:00.000Z', here: new Date(0) },
  )

  differs(
    'DateCast refuses ambiguous and impossible text',
    ({ cast, DateCast }) => {
      const repo = cast(DateCast)
      return values('04.03.2026', '2026-02-30T12:00').map((each) => outcome(() => repo.save(each).value.getMonth() + 1))
    },
    { there: [4, 3], here: [FAILS, FAILS] },
  )

  differs(
    'ArrayCast stores an array',
    ({ cast, ArrayCast, stored }) => {
      const repo = cast(ArrayCast)
      repo.save(values([1, 2]))
      return stored(repo)[0].value
    },
    { there: '[1,2]', here: [1, 2] },
  )

  differs(
    "a cast's get runs before a mutator's",
    ({ things, CastAttribute }) => {
      class Marking extends CastAttribute {
        get = (value) => `${value} cast`
      }
      const statics = { casts: () => ({ value: Marking }), mutators: () => ({ value: (value) => `${value} mutator` }) }
      return things(undefined, statics).save({ id: 1, value: 'x' }).value
    },
    { there: 'x mutator cast', here: 'x cast mutator' },
  )

  differs(
    'a set runs once for a value',
    ({ mutated }) => {
      const repo = mutated({ set: (value) => `${value}!` })
      repo.save(values('x'))
      repo.save({ id: 1 })
      return repo.first().value
    },
    { there: 'x!!', here: 'x!' },
  )

  differs(
    'writing back a shown value changes nothing',
    ({ mutated, stored }) => {
      const repo = mutated({ get: (value) => `${value} kg` })
      repo.save({ ...repo.save({ id: 1, value: '5' }) })
      return stored(repo)[0].value
    },
    { there: '5 kg', here: '5' },
  )

  differs(
    'withParameters returns a new cast',
    ({ CastAttribute }) => {
      class Rounding extends CastAttribute {}
      return Rounding.withParameters({ digits: 2 }) === Rounding
    },
    { there: true, here: false },
  )

  differs(
    "new Model(data) and make apply a mutator's set and then its get",
    ({ model, useRepo }) => {
      const text = { set: (value) => `${value} set`, get: (value) => `${value} get` }
      const Note = model('notes', (f) => ({ text: f.string('') }), { mutators: () => ({ text }) })
      return [new Note({ text: 'x' }).text, useRepo(Note).make({ text: 'x' }).text]
    },
    { there: ['x set', 'x get'], here: ['x set get', 'x set get'] },
  )

  differs(
    "a value's serialize method is not called",
    ({ things }) => {
      class Money {
        cents = 5
        serialize() {
          return '0.05'
        }
      }
      return things().save({ id: 1, value: new Money() }).value
    },
    { there: '0.05', here: { cents: 5 } },
  )

  differs(
    'a function cannot be stored',
    ({ things }) => typeof things().save({ id: 1, value: { run() {} } }).value.run,
    { there: 'function', here: failsWith('BAD_VALUE') },
  )
})

describe('records', () => {
  differs('records are frozen', ({ users }) => (users.first().name = 'z'), { there: 'z', here: failsWith('TypeError') })

  differs(
    'get() answers once',
    ({ users }) => {
      const count = computed(() => users.all().length)
      const before = count.value
      users.save({ id: 9 })
      return [before, count.value]
    },
    { there: [3, 4], here: [3, 3] },
  )

  differs(
    'relations of an unsaved record are undefined',
    ({ users, User }) => [users.make(), new User()].flatMap(({ posts, phone }) => [posts, phone]),
    { there: [[], null, [], null], here: [undefined, undefined, undefined, undefined] },
  )

  differs(
    'load returns new records',
    ({ users }) => {
      const given = users.all()
      const loaded = users.with('posts').load(given)
      return [given[0].posts?.length, loaded?.[0].posts.length]
    },
    { there: [2, undefined], here: [undefined, 2] },
  )

  differs(
    '$getKey, $getIndexId and $toJson take no argument',
    ({ users }) => {
      const user = users.with('posts').first()
      return [user.$getKey({ id: 9 }), user.$getIndexId({ id: 9 }), 'posts' in user.$toJson(user, { relations: false })]
    },
    { there: [9, '9', false], here: [1, '1', true] },
  )

  differs('$getIndexId is null without a key', ({ users }) => users.make().$getIndexId(), { there: FAILS, here: null })
})

describe('writes', () => {
  differs(
    'insert and fresh run hooks and save nested records',
    ({ hooked, users, posts }) => {
      const { repo, log } = hooked('created')
      repo.insert({ id: 1 })
      repo.fresh({ id: 2 })
      users.insert({ id: 8, posts: [{ id: 8 }] })
      users.fresh({ id: 9, posts: [{ id: 9 }] })
      return [log, ids(posts.all())]
    },
    {
      there: [[], [1, 2, 3]],
      here: [
        ['created', 'created'],
        [1, 2, 3, 8, 9],
      ],
    },
  )

  differs(
    'update saves nested records',
    ({ users, posts }) => {
      users.whereId(3).update({ posts: [{ id: 9 }] })
      return ids(posts.all())
    },
    { there: [1, 2, 3], here: [1, 2, 3, 9] },
  )

  differs('update cannot change a key', ({ users }) => ids(users.whereId(3).update({ id: 9 })), {
    there: [9],
    here: failsWith('KEY_CHANGED'),
  })

  differs('repo.update(data) needs keys', ({ users }) => ids(users.update({ age: 1 })), {
    there: [1, 2, 3],
    here: failsWith('MISSING_KEY'),
  })

  differs('undefined leaves a stored value', ({ users }) => users.save({ id: 1, name: undefined }).name, {
    there: '',
    here: 'a',
  })

  differs(
    'flush and fresh refuse a query with filters',
    ({ users }) => [
      outcome(() => (users.where('age', 20).fresh({ id: 9 }), ids(users.all()))),
      outcome(() => (users.where('age', 20).flush(), ids(users.all()))),
    ],
    { there: [[9], []], here: [FAILS, FAILS] },
  )

  differs('flush returns what it removed', ({ users }) => ids(users.flush()), { there: [], here: [1, 2, 3] })

  differs(
    "a subtype's flush spares the other types",
    (kit) => {
      const { animals, dogs } = animalsOf(kit, true)
      animals.save([{ id: 1 }, { id: 2, type: 'dog' }])
      dogs.flush()
      return ids(animals.all())
    },
    { there: [], here: [1] },
  )

  differs(
    'a failed write leaves nothing',
    ({ things }) => {
      const repo = things(undefined, {
        created() {
          throw new Error('Refused')
        },
      })
      outcome(() => repo.save({ id: 1 }))
      return ids(repo.all())
    },
    { there: [1], here: [] },
  )

  differs(
    'a new hasOne child releases the old one',
    ({ users, phones }) => {
      users.save({ id: 1, phone: { id: 2 } })
      return userIds(phones)
    },
    { there: [1, 1], here: [null, 1] },
  )

  differs(
    'null clears a to-one relation',
    ({ users, posts, phones }) => {
      users.save({ id: 1, phone: null })
      posts.save({ id: 1, user: null })
      return [userIds(phones), userIds(posts)]
    },
    { there: [[1], [1, 1, 2]], here: [[null], [null, 1, 2]] },
  )

  differs(
    'a changed foreign key wins over the nested parent',
    ({ posts }) => posts.save({ ...posts.with('user').find(1).$toJson(), userId: 2 }).userId,
    { there: 1, here: 2 },
  )

  differs(
    'bare keys link records',
    ({ users, posts }) => {
      users.save({ id: 3, posts: [1] })
      return userIds(posts)
    },
    { there: FAILS, here: [3, 1, 2] },
  )

  differs(
    'an object is no list of records',
    ({ users, posts }) => {
      users.save({ id: 3, posts: { id: 9 } })
      return ids(posts.all())
    },
    { there: [1, 2, 3], here: failsWith('NOT_A_RECORD') },
  )

  differs(
    "the morph type is the base's entity",
    (kit) => {
      const { dogs, toys } = animalsOf(kit, true)
      dogs.save({ id: 1, toys: [{ id: 1 }] })
      const written = toys.first().ownerType
      toys.save(['dogs', 'animals'].map((ownerType, at) => ({ id: at + 1, ownerId: 1, ownerType })))
      return [written, ids(dogs.with('toys').first().toys)]
    },
    { there: ['dogs', [1]], here: ['animals', [1, 2]] },
  )
})

describe('hooks', () => {
  differs(
    "a query's update runs saving and saved",
    ({ hooked }) => {
      const { repo, log } = hooked('saving updating updated saved')
      repo.save({ id: 1 })
      log.length = 0
      repo.whereId(1).update({ value: 1 })
      return log
    },
    { there: ['updating', 'updated'], here: ['saving', 'updating', 'saved', 'updated'] },
  )

  differs(
    'new(false) runs no hook',
    ({ hooked }) => {
      const { repo, log } = hooked('saving creating')
      repo.new(false)
      return log
    },
    { there: ['creating', 'saving'], here: [] },
  )

  differs(
    'no hook runs for a write that changes nothing',
    ({ hooked }) => {
      const { repo, log } = hooked('updating updated')
      repo.save(values(1))
      repo.save(values(1))
      return log
    },
    { there: ['updating', 'updated'], here: [] },
  )

  differs(
    'a hook after a write gets a frozen record',
    ({ things }) => things(undefined, { created: (thing) => void (thing.value = 1) }).save({ id: 1 }).id,
    { there: 1, here: failsWith('TypeError') },
  )

  differs(
    'a cancelled write returns no record',
    ({ things }) => {
      const repo = things(undefined, { updating: () => false, deleting: () => false })
      repo.save({ id: 1 })
      return [repo.save({ id: 1, value: 1 })?.id, repo.destroy(1)?.id, ids(repo.query().update({ value: 1 }))]
    },
    { there: [1, 1, [1]], here: [undefined, undefined, []] },
  )

  differs(
    'a cancelled save skips its nested children',
    ({ things, Phone, phones }) => {
      things((f) => f.hasMany(Phone, 'userId'), { creating: () => false }).save({ id: 9, value: [{ id: 9 }] })
      return ids(phones.all())
    },
    { there: [1, 9], here: [1] },
  )

  differs(
    'a delete loads no relations',
    ({ things, Phone }) => {
      let seen
      const repo = things((f) => f.hasMany(Phone, 'userId'), { deleting: (thing) => void (seen = thing.value?.length) })
      repo.save({ id: 1 })
      return [repo.destroy(1).value?.length, seen]
    },
    { there: [1, 1], here: [undefined, undefined] },
  )

  differs(
    'there is no retrieved hook',
    ({ hooked }) => {
      const { repo, log } = hooked('retrieved')
      repo.save({ id: 1 })
      repo.all()
      return log
    },
    { there: ['retrieved'], here: [] },
  )
})

describe('queries', () => {
  differs(
    'rows come in insertion order',
    ({ users }) => {
      users.save({ id: 0 })
      return [ids(users.all()), ids(users.whereId([3, 1]).get()), ids(users.find([3, 1]))]
    },
    {
      there: [
        [0, 1, 2, 3],
        [3, 1],
        [3, 1],
      ],
      here: [
        [1, 2, 3, 0],
        [1, 3],
        [1, 3],
      ],
    },
  )

  differs('all() heeds the clauses', ({ users }) => ids(users.where('age', 20).all()), {
    there: [1, 2, 3],
    here: [2, 3],
  })

  differs(
    'first() leaves the query as it is',
    ({ users }) => {
      const query = users.where('age', 20)
      query.first()
      return ids(query.get())
    },
    { there: [2], here: [2, 3] },
  )

  differs("1 and '1' are equal", ({ posts }) => ids(posts.where('userId', '1').get()), { there: [], here: [1, 2] })

  differs(
    'dates are compared by their time',
    ({ cast, DateCast }) => {
      const repo = cast(DateCast)
      repo.save(values(0))
      return ids(repo.where('value', new Date(0)).get())
    },
    { there: [], here: [1] },
  )

  differs('undefined matches null', ({ users }) => ids(users.where('extra', undefined).get()), {
    there: [],
    here: [1, 2, 3],
  })

  differs('whereNotIn leaves null out', ({ users }) => ids(users.whereNotIn('extra', ['x']).get()), {
    there: [1, 2, 3],
    here: [],
  })

  differs('orWhere widens a filter on the key', ({ users }) => ids(users.where('id', 1).orWhere('name', 'b').get()), {
    there: [],
    here: [1, 2],
  })

  differs(
    'a predicate sees loaded relations',
    ({ users }) =>
      ids(
        users
          .with('posts')
          .where((user) => user.posts?.length > 0)
          .get(),
      ),
    { there: [], here: [1, 2] },
  )

  differs('a write refuses a name that is no field', ({ users }) => users.where('nmae', 'a').delete(), {
    there: [],
    here: failsWith('BAD_QUERY'),
  })

  differs(
    'a wrong direction or limit is an error',
    ({ users }) => [
      outcome(() => ids(users.orderBy('age', 'DESC').get())),
      outcome(() => ids(users.limit(null).get())),
    ],
    {
      there: [
        [2, 3, 1],
        [1, 2, 3],
      ],
      here: [FAILS, FAILS],
    },
  )

  differs(
    'ties go by key, and null sorts first',
    ({ things }) => {
      const repo = things()
      repo.save([
        { id: 'c', value: 1 },
        { id: 'b', value: null },
        { id: 'a', value: 1 },
      ])
      return ids(repo.orderBy('value').get())
    },
    { there: ['c', 'a', 'b'], here: ['b', 'a', 'c'] },
  )

  differs(
    'keys that spell integers sort as numbers',
    ({ things }) => {
      const repo = things()
      repo.save([{ id: '10' }, { id: '9' }])
      return ids(repo.orderBy('id').get())
    },
    { there: ['10', '9'], here: ['9', '10'] },
  )

  differs("null is spelt out in a group's name", ({ users }) => Object.keys(users.groupBy('age', 'extra').get()), {
    there: ['[30,]', '[20,]'],
    here: ['[30,null]', '[20,null]'],
  })

  differs(
    'a limit in with counts for each parent',
    ({ users }) =>
      users
        .with('posts', (query) => query.limit(1))
        .get()
        .map(({ posts }) => ids(posts)),
    { there: [[1], [], []], here: [[1], [3], []] },
  )

  differs(
    'withAll keeps the constraint of an earlier with',
    ({ users }) =>
      ids(
        users
          .with('posts', (query) => query.whereId(2))
          .withAll()
          .first().posts,
      ),
    { there: [1, 2], here: [2] },
  )

  differs(
    'has on a hasManyThrough counts the related records',
    ({ things, model, useRepo, Post }) => {
      const Author = model('authors', (f) => ({ thingId: f.attr(null) }))
      const repo = things((f) => f.hasManyThrough(Post, Author, 'thingId', 'userId'))
      repo.save({ id: 1 })
      useRepo(Author).save({ id: 9, thingId: 1 })
      return ids(repo.has('value').get())
    },
    { there: [1], here: [] },
  )

  differs(
    'morphOne gives the first match',
    ({ things, model, useRepo }) => {
      const Image = model('images', (f) => ({ ownerId: f.attr(null), ownerType: f.attr(null) }))
      const repo = things((f) => f.morphOne(Image, 'ownerId', 'ownerType'))
      repo.save({ id: 1 })
      useRepo(Image).save([1, 2].map((id) => ({ id, ownerId: 1, ownerType: 'things' })))
      return repo.with('value').first().value.id
    },
    { there: 2, here: 1 },
  )

  differs(
    'each row of a morphedByMany carries its pivot',
    ({ things, model, useRepo, Phone }) => {
      const Tagging = model('taggings', (f) => ({ tagId: f.attr(null), itemId: f.attr(null), itemType: f.attr(null) }))
      const repo = things((f) => f.morphedByMany(Phone, Tagging, 'tagId', 'itemId', 'itemType'))
      repo.save({ id: 1 })
      useRepo(Tagging).save({ id: 7, tagId: 1, itemId: 1, itemType: 'phones' })
      const tag = repo.with('value').first()
      return [tag.pivot?.id, tag.value[0].pivot?.id]
    },
    { there: [7, undefined], here: [undefined, 7] },
  )

  differs(
    'a null key joins nothing',
    ({ model, useRepo, Phone, phones }) => {
      const repo = useRepo(model('desks', (f) => ({ code: f.attr(null), phone: f.hasOne(Phone, 'userId', 'code') })))
      repo.save({ id: 1 })
      phones.save({ id: 9 })
      return repo.with('phone').first().phone?.id
    },
    { there: 9, here: undefined },
  )

  differs(
    'hasManyThrough goes through every record in between',
    ({ things, model, useRepo, Post }) => {
      const Author = model('authors', (f) => ({ thingId: f.attr(null) }))
      const repo = things((f) => f.hasManyThrough(Post, Author, 'thingId', 'userId'))
      repo.save({ id: 1 })
      useRepo(Author).save([1, 2].map((id) => ({ id, thingId: 1 })))
      return ids(repo.with('value').first().value)
    },
    { there: [1, 2], here: [1, 2, 3] },
  )

  differs(
    'an orderBy in with sorts a hasManyBy',
    ({ model, useRepo, Post }) => {
      const repo = useRepo(model('lists', (f) => ({ postIds: f.attr([]), posts: f.hasManyBy(Post, 'postIds') })))
      repo.save({ id: 1, postIds: [2, 1] })
      return ids(repo.with('posts', (query) => query.orderBy('id')).first().posts)
    },
    { there: [2, 1], here: [1, 2] },
  )
})

describe('collection helpers', () => {
  differs(
    "0, '' and false are values",
    ({ usePluck, useMin, useMax }) => [
      usePluck(values(0, '', false, null, 1), 'value'),
      useMin(values(0, 5), 'value'),
      useMax(values(0, -5), 'value'),
    ],
    { there: [[1], 5, -5], here: [[0, '', false, 1], 0, 0] },
  )

  differs('a missing field gives no value', ({ usePluck }) => usePluck([{ id: 1 }], 'name'), {
    there: [{ id: 1 }],
    here: [],
  })

  differs(
    'numeric text and dates count',
    ({ useSum, useMax }) => [useSum(values('2', 1), 'value'), useMax(values(new Date(5)), 'value')],
    { there: [1, 0], here: [3, new Date(5)] },
  )

  differs(
    'every helper takes a path',
    ({ useSum, useGroupBy }) => {
      const rows = values({ size: 2 })
      return [useSum(rows, 'value.size'), Object.keys(useGroupBy(rows, 'value.size'))]
    },
    { there: [0, ['undefined']], here: [2, ['2']] },
  )

  differs('a sum is exact', ({ useSum }) => useSum(values(...Array(10).fill(0.1)), 'value'), {
    there: 0.9999999999999999,
    here: 1,
  })

  differs('useSortBy compares numbers with numeric text', ({ useSortBy }) => ids(useSortBy(values(10, '9'), 'value')), {
    there: [1, 2],
    here: [2, 1],
  })

  differs(
    'groups are named as in a query',
    ({ useGroupBy }) => {
      const rows = values(undefined, [1, 2])
      return [Object.keys(useGroupBy(rows, 'value')), Object.keys(useGroupBy(rows, ['id', 'value']))[0]]
    },
    { there: [['undefined', '1,2'], '[1,]'], here: [['null', '[1,2]'], '[1,null]'] },
  )

  differs(
    'useKeys gives composite keys',
    ({ useKeys, things }) => useKeys(things(undefined, { primaryKey: ['id', 'value'] }).save(values('a'))),
    { there: FAILS, here: [[1, 'a']] },
  )
})

describe('what is not here', () => {
  const present = (owner, names) => names.filter((name) => name in owner)
  const lacks = (title, ownerOf, names) =>
    differs(title, (kit) => present(ownerOf(kit), names), { there: names, here: [] })

  lacks('exports', (kit) => kit, [
    'definePiniaOrmPlugin',
    'mapRepos',
    'useDataStore',
    'NonEnumerable',
    'config',
    'Database',
  ])
  lacks('on Repository', ({ Repository }) => Repository, ['setModel'])
  lacks('on a repository', ({ users }) => users, ['piniaStore', 'useCache', 'cache'])
  lacks('on a model', ({ User }) => User, ['piniaOptions'])
  lacks('on a record', ({ users }) => users.first(), [
    '$isDirty',
    '$getOriginal',
    '$refresh',
    '$fill',
    '$setRelation',
    '$getLocalKey',
  ])

  // These are Vuex ORM's, and Pinia ORM has dropped them too.
  differs(
    "Vuex ORM's writes on a record or a model",
    ({ users, User }) => [
      ...present(users.first(), ['$update', '$delete']),
      ...present(User, ['insert', 'update']),
      ...present(ours.createStore(), ['$repo']),
    ],
    { there: [], here: [] },
  )
})
