import { typeErrors } from '../support/typescript'

const program = `
import { Attr, BelongsTo, createStore, Model, Num, Str } from 'rxjs-entity-store'
import { useCollect, useGroupBy, useKeys, useMax, useMin, usePluck, useSortBy, useSum } from 'rxjs-entity-store/helpers'
import type { sorting, UseCollect } from 'rxjs-entity-store/helpers'

type Same<A, B> = (<T>() => T extends A ? 1 : 2) extends <T>() => T extends B ? 1 : 2 ? true : false
declare function typeOf<A>(value: A): { is<B>(same: Same<A, B>): void }

class Team extends Model {
  static entity = 'teams'
  static fields() {
    return { id: this.uid(), title: this.string(''), budget: this.number(null) }
  }
}
class Player extends Model {
  static entity = 'players'
  @Str('') name!: string
  @Num(null) goals!: number | null
  @Attr(null) joined!: Date | null
  @Attr(null) loose!: any
  @BelongsTo(() => Player, 'coachId') coach!: Player | null
}
declare const players: readonly Player[]
declare const field: string
const repo = createStore().repo(Team)
const teams = repo.all()

typeOf(usePluck(players, 'goals')).is<number[]>(true)
typeOf(usePluck(players, 'coach.coach.name')).is<string[]>(true)
typeOf(usePluck(teams, 'title')).is<string[]>(true)
typeOf(usePluck(players, field)).is<unknown[]>(true)
typeOf(usePluck(players, 'loose')).is<unknown[]>(true)
typeOf(usePluck(players, 'loose.deep')).is<unknown[]>(true)
typeOf(useMin(teams, 'budget')).is<number>(true)
typeOf(useMax(players, field)).is<number>(true)
typeOf(useMax(players, 'joined')).is<Date | 0>(true)
typeOf(useSum(players, 'coach.goals')).is<number>(true)
typeOf(useGroupBy(players, ['name', field] as const)).is<Record<string, Player[]>>(true)
typeOf(useSortBy(players, (player) => player.goals)).is<Player[]>(true)
typeOf(useCollect(players).pluck('coach.name')).is<string[]>(true)
repo.destroy(useKeys(teams))

const order: sorting<Player> = [['name', 'desc'], [field, 'asc']]
const collected: UseCollect<Player> = useCollect(players)
collected.sortBy(order, 'SORT_FLAG_CASE')
export const generic = <M extends Model>(rows: M[]): M[] => (useKeys(rows), useSum(rows, 'age'), useSortBy(rows, 'age'))

// @ts-expect-error -- the function is given a player
useSortBy(players, (player) => player.title)
// @ts-expect-error -- no such direction
useSortBy(players, [['name', 'down']])
// @ts-expect-error -- plain objects have no primary key
useKeys([{ id: 1 }])
`

it(
  'types each result by the field or the path',
  () => expect(typeErrors({ program })).toEqual({ program: [] }),
  120_000,
)
