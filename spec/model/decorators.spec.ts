import * as orm from 'rxjs-entity-store'
import { Attr, Bool, Cast, createStore, DateCast, Model, Mutate, Num, OnDelete, Str } from 'rxjs-entity-store'
import { ids, thrown } from '../support/observe'
import { Player, Team } from './circular'

class Keyed extends Model {
  @Attr(null) id
}

class Link extends Model {
  static entity = 'links'
  @Attr(null) nodeId
  @Attr(null) otherId
  @Attr(null) type
}

class Node extends Keyed {
  static entity = 'nodes'
  @Attr(null) parentId
  @Attr(null) parentType
  @Attr([]) listed
  @orm.HasOne(() => Node, 'parentId') firstChild
  @OnDelete('cascade') @orm.HasMany(() => Node, 'parentId') children
  @orm.BelongsTo(() => Node, 'parentId') parent
  @orm.HasManyBy(() => Node, 'listed') chosen
  @orm.HasManyThrough(() => Node, () => Node, 'parentId', 'parentId') grandchildren
  @orm.BelongsToMany(() => Node, { as: 'link', model: () => Link }, 'nodeId', 'otherId') linked
  @orm.MorphOne(() => Node, 'parentId', 'parentType') morphChild
  @orm.MorphMany(() => Node, 'parentId', 'parentType') morphChildren
  @orm.MorphTo(() => [Node], 'parentId', 'parentType') morphParent
  @orm.MorphToMany(() => Node, () => Link, 'otherId', 'nodeId', 'type') labels
  @orm.MorphedByMany(() => Node, () => Link, 'otherId', 'nodeId', 'type') labelled
}

describe('decorators', () => {
  it('declare every kind of relation, also from a model to itself', () => {
    const nodes = createStore().repo(Node)
    nodes.save({ id: 1, morphChildren: [{ id: 2, listed: [3, 1], children: [{ id: 3 }], labels: [{ id: 3 }] }] })
    const [first, second, third] = nodes.withAll().get()
    expect([first.firstChild.id, first.morphChild.id, second.parent.id, second.morphParent.id]).toEqual([2, 2, 1, 1])
    expect([first.children, first.morphChildren, first.grandchildren, second.chosen].map(ids)).toEqual([
      [2],
      [2],
      [3],
      [3, 1],
    ])
    expect([second.linked, second.labels, third.labelled].map(ids)).toEqual([[3], [3], [2]])
    expect(second.linked[0].link).toMatchObject({ nodeId: 2, otherId: 3, type: 'nodes' })
    nodes.destroy(1)
    expect(nodes.count()).toBe(0)
  })

  it('take null options, casts and mutators', () => {
    class Event extends Keyed {
      static entity = 'events'
      @Str('', { nullable: true }) note
      @Num(null, { notNullable: true }) seats
      @Bool(false) open
      @Cast(() => DateCast) @Attr(null) at
      @Mutate((name: string) => `${name}!`, (name: string) => name.trim()) @Str('') name
    }
    const warnings = []
    const events = createStore({ onWarning: (_, { field }) => warnings.push(field) }).repo(Event)
    expect(events.save({ id: 1, note: null, seats: null, at: 5, name: ' Go ' })).toEqual({
      id: 1,
      note: null,
      seats: null,
      open: false,
      at: new Date(5),
      name: 'Go!',
    })
    expect(warnings).toEqual(['seats'])
  })

  it('leak neither to a sibling nor to the parent', () => {
    class Text extends Keyed {
      static entity = 'texts'
      @Str('a') value
    }
    class Count extends Keyed {
      static entity = 'counts'
      @Num(1) value
    }
    class Long extends Text {
      static entity = 'longs'
      @Str('b') value = undefined
      @Num(2) size
    }
    expect([Long.make(), Count.make(), Text.make()]).toEqual([
      { id: null, value: 'b', size: 2 },
      { id: null, value: 1 },
      { id: null, value: 'a' },
    ])
  })

  it('resolve models that import each other through an index file', () => {
    const store = createStore()
    store.repo(Team).save({ id: 1, players: [{ id: 2 }] })
    expect(store.repo(Player).with('team').first().team).toBeInstanceOf(Team)
  })

  it('explain a relation on a field that is not declared', () => {
    class Loose extends Model {
      static entity = 'loose'
      @orm.HasMany(() => Node, 'looseId') nodes
    }
    expect(thrown(() => createStore().repo(Loose).with('nodes').get()).message).toContain(
      'nodes.looseId, which is not declared',
    )
  })
})
