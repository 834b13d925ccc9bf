import { countRows, include, limit, Model } from 'rxjs-entity-store'
import { memoryHub, onDemand } from 'rxjs-entity-store/sync'
import { open } from './board'

class Animal extends Model {
  static entity = 'animals'
  static types() {
    return { animal: Animal, dog: Dog }
  }
  static fields() {
    return { id: this.attr(null), type: this.attr('animal') }
  }
}

class Dog extends Animal {
  static entity = 'dogs'
  static baseEntity = 'animals'
  static fields() {
    return {
      ...super.fields(),
      tricks: this.number(0),
      friendId: this.attr(null),
      friend: this.belongsTo(Animal, 'friendId'),
    }
  }
}

function setUp() {
  const hub = memoryHub({ models: [Animal] })
  const writer = open(hub, { models: [Animal] })
  const animals = writer.store.repo(Animal)
  writer.write(() => animals.save([{ id: 1 }, { id: 2, type: 'dog', friendId: 1 }, { id: 3 }] as never))
  return { animals, ...open(hub, { models: [onDemand(Animal)] }) }
}

it('answers queries on subtypes', async () => {
  const { store, link } = setUp()
  expect(await link.fetch(store.select(Dog).pipe(countRows()))).toBe(1)
  const firstTwo$ = store.select(Animal).pipe(include('friend' as never), limit(2))
  expect(await link.fetch(firstTwo$)).toMatchObject([{ id: 1 }, { id: 2, friend: { id: 1 } }])
})

it("writes a subtype's field to a row that is not held, but nothing that depends on the row's type", async () => {
  const { store, link, animals } = setUp()
  await link.write(() => store.repo(Animal).update(2, { tricks: 7 } as never))
  expect(() => store.repo(Dog).destroy(1)).toThrow('Fetch it first')
  expect(() => store.repo(Animal).update(2, { type: 'animal' })).toThrow('Fetch it first')
  expect(animals.all()).toMatchObject([{ id: 1 }, { id: 2, tricks: 7 }, { id: 3 }])
})
