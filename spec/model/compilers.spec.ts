import { transformSync } from 'esbuild'
import { createStore } from 'rxjs-entity-store'
import ts from 'typescript'
import { runModule } from '../support/typescript'

const source = (field) => `
  import { Attr, BelongsTo, HasMany, Hidden, Model, Num, Str, Uid } from 'rxjs-entity-store'
  export class Base extends Model {
    @Uid() ${field('id')}: string
  }
  export class User extends Base {
    static entity = 'users'
    static fields() { return { age: this.number(7) } }
    ${field('age')}: number
    @Str('nobody') ${field('name')}: string
    @Hidden() @Str('') ${field('secret')}: string
    @HasMany(() => Post, 'userId') ${field('posts')}: Post[]
    get greeting() { return 'Hello, ' + this.name }
  }
  export class Post extends Base {
    static entity = 'posts'
    @Num(1) ${field('name')}: number
    @Attr(null) ${field('userId')}: string | null
    @BelongsTo(() => User, 'userId') ${field('user')}: User | null
  }`

const COMPILERS = {
  tsc: (text, options) =>
    ts.transpileModule(text, {
      compilerOptions: { ...options, module: ts.ModuleKind.CommonJS, target: ts.ScriptTarget.ES2022 },
    }).outputText,
  esbuild: (text, compilerOptions) =>
    transformSync(text, { loader: 'ts', format: 'cjs', target: 'es2022', tsconfigRaw: { compilerOptions } }).code,
}

const combinations = Object.keys(COMPILERS).flatMap((compiler) =>
  [true, false].flatMap((experimentalDecorators) =>
    [true, false].flatMap((useDefineForClassFields) =>
      // The language has no standard decorators on a `declare` field.
      (experimentalDecorators ? ['name!', 'declare name'] : ['name!']).map((style) => ({
        compiler,
        experimentalDecorators,
        useDefineForClassFields,
        style,
      })),
    ),
  ),
)

it.each(combinations)(
  'builds records right: $compiler, legacy decorators $experimentalDecorators, defined fields $useDefineForClassFields, $style',
  async ({ compiler, style, ...options }) => {
    const code = COMPILERS[compiler](
      source((name) => style.replace('name', name)),
      options,
    )
    const { User, Post } = (await runModule(`'use strict';${code}`, jest.requireActual)) as Record<string, never>
    const users = createStore().repo(User)
    users['save']({ id: 'a', name: 'Ada', secret: 'x', posts: [{ id: 'p' }] })

    expect(users['with']('posts').first()).toEqual({
      id: 'a',
      age: 7,
      name: 'Ada',
      posts: [{ id: 'p', name: 1, userId: 'a' }],
    })
    expect(Post['make']({}).name).toBe(1)
    for (const user of [User['make']({ name: 'Eve' }), Reflect.construct(User, [{ name: 'Eve' }])]) {
      expect(user).toBeInstanceOf(User)
      expect(user).toMatchObject({ name: 'Eve', age: 7, id: expect.any(String) })
      expect(user.greeting).toBe('Hello, Eve')
      expect(user.posts).toBeUndefined()
      expect(Object.isFrozen(user)).toBe(true)
    }
  },
)
