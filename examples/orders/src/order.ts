import { Field, ID, Int, ObjectType } from '@nestjs/graphql';

@ObjectType()
export class Order {
  @Field(() => ID) id!: string;
  @Field() orgId!: string;
  @Field() maletId!: string;
  @Field(() => Int) cents!: number;
  @Field() isRefunded!: boolean;
}
